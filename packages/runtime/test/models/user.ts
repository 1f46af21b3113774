import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

/** Somebody with an account. */
@Table({ name: 'users' })
export class User {
  @PrimaryKey() id!: number;
  name!: string;
  /** The year of birth. */
  @IndexedNonUnique() year!: number;
  @Indexed() phone!: string;
  @Indexed({ caseInsensitive: true }) email?: string;
  @IndexedNonUnique() tags: string[] = [];
  visits = 0;

  get label(): string {
    return `${this.name} (${this.year})`;
  }

  ageIn(year: number): number {
    return year - this.year;
  }
}
