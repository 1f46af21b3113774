import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { cors } from 'hono/cors';
import { db } from './db.js';
import { answerError } from './http.js';
import { articles } from './routes/articles.js';
import { comments } from './routes/comments.js';
import { profiles } from './routes/profiles.js';
import { users } from './routes/users.js';

const app = new Hono()
  .use(cors(), bodyLimit({ maxSize: 1_000_000 }))
  .onError(answerError)
  .notFound((c) => c.json({ errors: { route: ['not found'] } }, 404));
for (const routes of [users, profiles, articles, comments]) app.route('/api', routes);

const server = serve(
  { fetch: app.fetch, hostname: '127.0.0.1', port: Number(process.env.PORT || 3000) },
  ({ port }) => console.log(`Listening on http://127.0.0.1:${port}/api`),
);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close(() => db.close()));
