import { Indexed, IndexedNonUnique, PrimaryKey, References, Table, UpdatedAt } from '@rowdex/runtime';

@Table({ name: 'users' })
export class User {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Indexed({ caseInsensitive: true }) email!: string;
  @Indexed({ caseInsensitive: true }) username!: string;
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
  title!: string;
  description!: string;
  body!: string;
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
  body!: string;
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
