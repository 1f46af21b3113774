import {
  ExpiresAt,
  Field,
  Indexed,
  IndexedNonUnique,
  PrimaryKey,
  References,
  Table,
  UpdatedAt,
} from '@rowdex/runtime';

export interface Place {
  city: string;
  floor?: number | null;
  open?: boolean;
  code?: bigint;
  since?: Date;
  rooms?: string[];
  owner?: { name: string };
}

@Table({
  name: 'users',
  indexes: [{ fields: ['email'], unique: true, where: { deleted: false } }],
})
export class User {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @IndexedNonUnique({ accentInsensitive: true }) name!: string;
  email?: string;
  @Indexed() handle?: string;
  @IndexedNonUnique() year!: number;
  deleted = false;
  @References(() => User, { onDelete: 'setNull', inverse: 'pupils' }) mentor: number | null = null;

  get label(): string {
    return `${this.name} (${this.year})`;
  }
}

@Table({
  name: 'posts',
  indexes: [
    { fields: ['place.city'] },
    { fields: ['place.since', 'place.floor'] },
    { fields: ['authorId', 'score'], name: 'goodOnes', where: { score: { gt: 1 } } },
  ],
})
export class Post {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  title!: string;
  @IndexedNonUnique() score = 0;
  @IndexedNonUnique({ caseInsensitive: true }) tags: string[] = [];
  place?: Place;
  @References(() => User, { onDelete: 'cascade' }) authorId!: number;
  @UpdatedAt() updated!: Date;
}

@Table({ name: 'comments' })
export class Comment {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @References(() => Post, { onDelete: 'cascade' }) postId!: number;
  @References(() => User, { onDelete: 'setNull' }) authorId?: number;
  hidden = false;
  @Field({ codec: { encode: (url: URL) => url.href, decode: (href: string) => new URL(href) } }) link?: URL;
  @ExpiresAt() until?: Date;
  @UpdatedAt() edited!: Date;
}

@Table({ name: 'likes' })
export class Like {
  @PrimaryKey() @References(() => User, { onDelete: 'cascade', manyToMany: 'liked' }) userId!: number;
  @PrimaryKey() @References(() => Post, { onDelete: 'cascade', manyToMany: 'fans' }) postId!: number;
}

@Table({ name: 'views', kind: 'duplicateBag' })
export class View {
  @PrimaryKey() @References(() => Post, { onDelete: 'cascade' }) postId!: number;
  seconds!: number;
}
