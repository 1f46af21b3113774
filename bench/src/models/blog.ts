import { Indexed, PrimaryKey, References, Table } from '@rowdex/runtime';

@Table({ name: 'authors' })
export class Author {
  @PrimaryKey() id!: number;
  @Indexed() name!: string;
  active!: boolean;
}

@Table({ name: 'articles' })
export class Article {
  @PrimaryKey() id!: number;
  title!: string;
  @References(() => Author) authorId!: number;
}

@Table({ name: 'remarks' })
export class Remark {
  @PrimaryKey() id!: number;
  text!: string;
  @References(() => Article) articleId!: number;
}

@Table({ name: 'tags' })
export class Tag {
  @PrimaryKey() id!: number;
  name!: string;
}

@Table({ name: 'taggings' })
export class Tagging {
  @PrimaryKey() @References(() => Article, { manyToMany: 'tags' }) articleId!: number;
  @PrimaryKey() @References(() => Tag) tagId!: number;
}
