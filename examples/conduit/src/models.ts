import { Field, Indexed, IndexedNonUnique, PrimaryKey, References, Table, UpdatedAt } from '@rowdex/runtime';

const NOT_BLANK = /\S/u;

@Table({ name: 'users' })
export class User {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Indexed({ caseInsensitive: true })
  @Field({ maxLength: 254, pattern: /^[^\s@]+@[^\s@]+$/u })
  email!: string;
  @Indexed({ caseInsensitive: true }) @Field({ maxLength: 100, pattern: NOT_BLANK }) username!: string;
  password!: { salt: Uint8Array; hash: Uint8Array };
  bio: string | null = null;
  image: string | null = null;
}

@Table({ name: 'follows' })
export class Follow {
  @PrimaryKey() @References(() => User, { onDelete: 'cascade', manyToMany: 'follows' }) followerId!: number;
  @PrimaryKey() @References(() => User, { onDelete: 'cascade', manyToMany: 'followers' }) followedId!: number;
}

@Table({ name: 'articles' })
export class Article {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Indexed() slug!: string;
  @Field({ maxLength: 200, pattern: NOT_BLANK }) title!: string;
  @Field({ pattern: NOT_BLANK }) description!: string;
  @Field({ pattern: NOT_BLANK }) body!: string;
  @IndexedNonUnique() tagList: string[] = [];
  @References(() => User, { onDelete: 'cascade' }) authorId!: number;
  createdAt = new Date();
  @UpdatedAt() updatedAt!: Date;
}

@Table({ name: 'favorites' })
export class Favorite {
  @PrimaryKey() @References(() => User, { onDelete: 'cascade' }) userId!: number;
  @PrimaryKey() @References(() => Article, { onDelete: 'cascade', manyToMany: 'fans' }) articleId!: number;
}

@Table({ name: 'comments' })
export class Comment {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Field({ pattern: NOT_BLANK }) body!: string;
  @References(() => Article, { onDelete: 'cascade' }) articleId!: number;
  @References(() => User, { onDelete: 'cascade' }) authorId!: number;
  createdAt = new Date();
  @UpdatedAt() updatedAt!: Date;
}

@Table({ name: 'secrets' })
export class Secret {
  @PrimaryKey() name!: string;
  value!: string;
}
