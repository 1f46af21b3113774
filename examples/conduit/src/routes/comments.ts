import { Hono } from 'hono';
import { signedIn, viewerOf } from '../auth.js';
import { db } from '../db.js';
import { validators } from '../generated/index.js';
import { bodyOf, fieldsOf, refuse } from '../http.js';
import { commentParts, commentView } from '../views.js';
import { findArticle } from './articles.js';

export const comments = new Hono()
  .get('/articles/:slug/comments', async (c) => {
    const include = commentParts(await viewerOf(c));
    const article = await findArticle(c.req.param('slug'));
    const rows = await db.comments.findMany({ where: { articleId: article.id }, include });
    return c.json({ comments: rows.map(commentView) });
  })
  .post('/articles/:slug/comments', async (c) => {
    const me = await signedIn(c);
    const article = await findArticle(c.req.param('slug'));
    const { body } = fieldsOf(await bodyOf(c, 'comment'), validators.comments.insert, 'body');
    const { id } = await db.comments.insert({ body, articleId: article.id, authorId: me.id });
    const comment = await db.comments.findFirst({ where: { id }, include: commentParts(me) });
    return c.json({ comment: commentView(comment ?? refuse(404, 'comment', 'not found')) }, 201);
  })
  .delete('/articles/:slug/comments/:id{[0-9]+}', async (c) => {
    const me = await signedIn(c);
    const article = await findArticle(c.req.param('slug'));
    const comment = await db.comments.get(Number(c.req.param('id')));
    if (comment?.articleId !== article.id) refuse(404, 'comment', 'not found');
    if (comment.authorId !== me.id) refuse(403, 'comment', 'forbidden');
    await db.comments.delete(comment.id);
    return c.body(null, 204);
  });
