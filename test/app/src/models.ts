import { Field, Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

abstract class Entity {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @IndexedNonUnique created = new Date(0);
}

@Table({ name: 'users', indexes: [{ fields: ['year', 'name'] }] })
export class User extends Entity {
  name!: string;
  @IndexedNonUnique() year!: number;
  @Indexed({ caseInsensitive: true }) email?: string;
  tags: string[] = ['new'];
  @Field({ codec: { encode: (url: URL) => url.href, decode: (href: string) => new URL(href) } }) site?: URL;

  get label(): string {
    return `${this.name} (${this.year})`;
  }
}

export class BlogPost extends Entity {
  @Indexed slug!: string;
}
