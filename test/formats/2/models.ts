import { Indexed, PrimaryKey, Table } from '@rowdex/runtime';

export enum Kind {
  Village,
  Town,
}

@Table({ name: 'places' })
export class Place {
  @PrimaryKey() id!: number;
  @Indexed() name!: string;
  code!: string;
  motto?: string | null;
  kind!: Kind;
  height!: number;
  founded!: Date;
  tags!: string[];
}
