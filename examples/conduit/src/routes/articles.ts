import { randomBytes } from 'node:crypto';
import { type Context, Hono } from 'hono';
import { signedIn, viewerOf } from '../auth.js';
import { db } from '../db.js';
import { type ArticleFilter, type ArticleRow, type UserRow, validators } from '../generated/index.js';
import { bodyOf, fieldsOf, refuse, textOf } from '../http.js';
import { articleParts, summaryView } from '../views.js';

const WRITTEN = ['title', 'description', 'body', 'tagList'] as const;

function tidied(tags: readonly string[] | undefined): string[] | undefined {
  return tags && [...new Set(tags.map((tag) => textOf(tag, 'tagList', 100)))].sort();
}

/** The random end lets two articles have one title. */
function slugOf(title: string): string {
  const words = title.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  return [...words, randomBytes(4).toString('hex')].join('-');
}

export async function findArticle(slug: string): Promise<ArticleRow> {
  return (await db.articles.findBySlug(slug)) ?? refuse(404, 'article', 'not found');
}

async function findOwnArticle(slug: string, me: UserRow): Promise<ArticleRow> {
  const article = await findArticle(slug);
  return article.authorId === me.id ? article : refuse(403, 'article', 'forbidden');
}

async function one(slug: string, viewer: UserRow | undefined) {
  const article = await db.articles.findFirst({ where: { slug }, include: articleParts(viewer) });
  if (!article) refuse(404, 'article', 'not found');
  return { article: { ...summaryView(article), body: article.body } };
}

async function many(c: Context, where: ArticleFilter, viewer: UserRow | undefined) {
  const { rows, total } = await db.articles.page({
    limit: Math.min(Number(c.req.query('limit') ?? 20), 100),
    offset: Number(c.req.query('offset') ?? 0),
    where,
    omit: ['body'],
    include: articleParts(viewer),
    orderBy: { id: 'desc' },
    total: true,
  });
  return { articles: rows.map(summaryView), articlesCount: total };
}

export const articles = new Hono()
  .get('/articles', async (c) => {
    const { tag, author, favorited } = c.req.query();
    const where: ArticleFilter = {};
    if (tag) where.tagList = { has: tag };
    if (author) where.author = { is: { username: author } };
    if (favorited) where.fans = { some: { username: favorited } };
    return c.json(await many(c, where, await viewerOf(c)));
  })
  .get('/articles/feed', async (c) => {
    const me = await signedIn(c);
    return c.json(await many(c, { author: { is: { followers: { some: { id: me.id } } } } }, me));
  })
  .get('/articles/:slug', async (c) => c.json(await one(c.req.param('slug'), await viewerOf(c))))
  .post('/articles', async (c) => {
    const me = await signedIn(c);
    const given = fieldsOf(await bodyOf(c, 'article'), validators.articles.insert, ...WRITTEN);
    const { slug } = await db.articles.insert({
      ...given,
      tagList: tidied(given.tagList),
      slug: slugOf(given.title),
      authorId: me.id,
    });
    return c.json(await one(slug, me), 201);
  })
  .put('/articles/:slug', async (c) => {
    const me = await signedIn(c);
    const old = await findOwnArticle(c.req.param('slug'), me);
    const changes = fieldsOf(await bodyOf(c, 'article'), validators.articles.patch, ...WRITTEN);
    const slug = changes.title && changes.title !== old.title ? slugOf(changes.title) : old.slug;
    await db.articles.update(old.id, { ...changes, tagList: tidied(changes.tagList), slug });
    return c.json(await one(slug, me));
  })
  .delete('/articles/:slug', async (c) => {
    const { id } = await findOwnArticle(c.req.param('slug'), await signedIn(c));
    await db.articles.delete(id);
    return c.body(null, 204);
  })
  .on(['POST', 'DELETE'], '/articles/:slug/favorite', async (c) => {
    const me = await signedIn(c);
    const { id, slug } = await findArticle(c.req.param('slug'));
    if (c.req.method === 'POST') await db.favorites.insertIfAbsent({ userId: me.id, articleId: id });
    else await db.favorites.delete([me.id, id]);
    return c.json(await one(slug, me));
  })
  .get('/tags', async (c) => {
    const groups = await db.articles.aggregate({ groupBy: ['tagList'], orderBy: { count: 'desc' } });
    return c.json({ tags: groups.map(({ group }) => group.tagList) });
  });
