// The rows of a blog, and the questions that every engine answers about them.
import type { Article, Author, Remark, Tag, Tagging } from '../models/blog.js';
import { shuffled } from '../people.js';

const [AUTHORS, ARTICLES, REMARKS, TAGS] = [5000, 50_000, 250_000, 200];

export const QUESTIONS = [
  'page with author, tags and count',
  'three remarks for each',
  'selective filter',
  'unselective filter',
] as const;

/** An article in an answer. */
export interface Found {
  readonly id: number;
  readonly author?: { readonly name: string };
  readonly tags?: readonly { readonly id: number }[];
  readonly remarks?: readonly { readonly id: number }[];
  readonly _count?: { readonly remarks: number };
}

export type Asked = {
  /** A page ends below this article. */
  readonly before: number;
  readonly name: string;
};

export type Answers = Record<
  (typeof QUESTIONS)[number],
  (asked: Asked) => readonly Found[] | Promise<readonly Found[]>
>;

export function askedAt(i: number): Asked {
  return { before: 100 + ((i * 7919) % (ARTICLES - 100)), name: `Author ${1 + ((i * 613) % AUTHORS)}` };
}

export function digest(articles: readonly Found[]): string {
  return JSON.stringify(
    articles.map(({ id, author, tags, remarks, _count }) => [
      id,
      author?.name,
      tags?.map((tag) => tag.id),
      remarks?.map((remark) => remark.id),
      _count?.remarks,
    ]),
  );
}

export interface Blog {
  readonly authors: Author[];
  readonly articles: Article[];
  readonly remarks: Remark[];
  readonly tags: Tag[];
  readonly taggings: Tagging[];
}

/** Parents come before the tables that refer to them. */
export function blog(): Blog {
  const rows = <Row>(count: number, row: (id: number, random: number) => Row): Row[] =>
    shuffled(count, count).map((random, i) => row(i + 1, random));
  const articles = rows(ARTICLES, (id, random) => ({
    id,
    title: `Article ${id}`,
    authorId: 1 + (random % AUTHORS),
  }));
  return {
    authors: rows(AUTHORS, (id) => ({ id, name: `Author ${id}`, active: id % 10 !== 0 })),
    articles,
    remarks: rows(REMARKS, (id, random) => ({
      id,
      text: `Remark ${id}`,
      articleId: 1 + (random % ARTICLES),
    })),
    tags: rows(TAGS, (id) => ({ id, name: `Tag ${id}` })),
    taggings: articles.flatMap(({ id }) =>
      [0, 67, 131].map((step) => ({ articleId: id, tagId: 1 + ((id * 31 + step) % TAGS) })),
    ),
  };
}
