import type { Awaitable } from '@rowdex/runtime';
import type { ArticleRepository, ArticleRow, Tables } from '../generated/index.js';
import type { Answers } from './blog.js';

export function withRelations(articles: Awaitable<ArticleRepository>): Answers {
  return {
    'page with author, tags and count': ({ before }) =>
      articles.findMany({
        where: { id: { lt: before } },
        orderBy: { id: 'desc' },
        limit: 20,
        include: { author: true, tags: true, _count: { remarks: true } },
      }),
    'three remarks for each': ({ before }) =>
      articles.findMany({
        where: { id: { lt: before } },
        orderBy: { id: 'desc' },
        limit: 20,
        include: { remarks: { orderBy: { id: 'desc' }, limit: 3 } },
      }),
    'selective filter': ({ name }) => articles.findMany({ where: { author: { is: { name } } } }),
    'unselective filter': ({ before }) =>
      articles.findMany({
        where: { id: { lt: before }, author: { is: { active: true } } },
        orderBy: { id: 'desc' },
        limit: 20,
      }),
  };
}

export function withFinders({ articles, authors, remarks, tags, taggings }: Tables): Answers {
  const pageBefore = (id: number): ArticleRow[] =>
    articles.rangeById(0, id - 1, { reverse: true, limit: 20 });
  return {
    'page with author, tags and count': ({ before }) =>
      pageBefore(before).map(({ id, title, authorId }) => ({
        id,
        title,
        authorId,
        author: authors.getOrThrow(authorId),
        tags: taggings.findByArticleId(id).map(({ tagId }) => tags.getOrThrow(tagId)),
        _count: { remarks: remarks.countByArticleId(id) },
      })),
    'three remarks for each': ({ before }) =>
      pageBefore(before).map(({ id, title, authorId }) => ({
        id,
        title,
        authorId,
        remarks: remarks.findByArticleId(id, { reverse: true, limit: 3 }),
      })),
    'selective filter': ({ name }) => {
      const author = authors.findByName(name);
      return author ? articles.findByAuthorId(author.id) : [];
    },
    'unselective filter': ({ before }) => {
      const found: ArticleRow[] = [];
      for (let page = pageBefore(before); page.length > 0; page = pageBefore(page.at(-1)?.id ?? 0))
        for (const article of page)
          if (authors.getOrThrow(article.authorId).active && found.push(article) === 20) return found;
      return found;
    },
  };
}
