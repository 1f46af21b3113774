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

const urlCodec = { encode: (url: URL) => url.href, decode: (href: string) => new URL(href) };

const salted = {
  encode: (text: string) => `${Math.random()}:${text}`,
  decode: (text: string) => text.replace(/^.*?:/, ''),
};

export enum Level {
  Guest,
  Admin,
}

@Table({ name: 'authors', indexes: [{ fields: ['level', 'year'] }] })
export class Author {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Indexed({ caseInsensitive: true }) name!: string;
  @IndexedNonUnique() year!: number;
  level: Level = Level.Guest;
  bio?: string;
  @Field({ codec: urlCodec }) site?: URL;
  @UpdatedAt() changed!: Date;
}

@Table({ name: 'posts' })
export class Post {
  @PrimaryKey() slug!: string;
  @References(() => Author, { onDelete: 'cascade' }) authorId!: number;
  @References(() => Author, { onDelete: 'setNull' }) editorId: number | null = null;
  @IndexedNonUnique() tags: string[] = [];
}

@Table({ name: 'comments' })
export class Comment {
  @PrimaryKey() id!: number;
  @References(() => Post, { onDelete: 'cascade' }) post!: string;
  @References(() => Author, { onDelete: 'cascade' }) authorId!: number;
  @References(() => Comment, { onDelete: 'cascade' }) parentId?: number;
}

@Table({ name: 'prizes' })
export class Prize {
  @PrimaryKey() day!: Date;
  @PrimaryKey() serial!: bigint;
  @References(() => Author) authorId!: number;
}

@Table({ name: 'things' })
export class Thing {
  @PrimaryKey() id!: number;
  text = '';
  score?: number;
  big?: bigint;
  at?: Date;
  bytes?: Uint8Array;
  any?: unknown;
  @ExpiresAt() until?: Date;
}

@Table({ name: 'visits', kind: 'duplicateBag' })
export class Visit {
  @PrimaryKey() page!: string;
  @IndexedNonUnique({ caseInsensitive: true }) agent!: string;
  seconds?: number | null;
  @UpdatedAt() at!: Date;
}

@Table({ name: 'secrets' })
export class Secret {
  @PrimaryKey() id!: number;
  @Field({ codec: salted }) text!: string;
}

@Table({ name: 'users' })
export class User {
  @PrimaryKey() login!: string;
  passwordHash = 'x1f9';
  email?: string;
  isActive!: boolean;
}

@Table({ name: 'bookmarks', kind: 'bag' })
export class Bookmark {
  @PrimaryKey() folder!: string;
  @References(() => User, { onDelete: 'cascade' }) owner!: string;
  @Field({ codec: urlCodec }) url!: URL;
  sizes?: { width: number; at?: Date }[];
}
