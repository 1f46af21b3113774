import { createHash, timingSafeEqual } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { FastifyInstance } from 'fastify';
import { streamEvents } from './event-stream.js';
import type { Dashboard } from './services/dashboard.js';

const FILES = [
  { path: '/dashboard', name: 'index.html', type: 'text/html' },
  { path: '/dashboard/page.js', name: 'page.js', type: 'text/javascript' },
  { path: '/dashboard/page.css', name: 'page.css', type: 'text/css' },
];

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** A Fastify plugin. The dashboard shows every customer's orders, so it is for the user "staff" only. */
export async function dashboardRoutes(
  server: FastifyInstance,
  { dashboard, password }: { dashboard: Dashboard; password: string },
): Promise<void> {
  // An EventSource cannot set a header, but the browser repeats this one by itself.
  const expected = digestOf(`Basic ${Buffer.from(`staff:${password}`).toString('base64')}`);
  server.addHook('onRequest', async ({ headers }, reply) => {
    if (timingSafeEqual(digestOf(headers.authorization ?? ''), expected)) return undefined;
    return reply.code(401).header('www-authenticate', 'Basic realm="Shop", charset="UTF-8"').send('Log in.');
  });

  for (const { path, name, type } of FILES)
    server.get(path, async (_request, reply) =>
      reply
        .type(`${type}; charset=utf-8`)
        .header('content-security-policy', "default-src 'self'")
        .send(await readFile(new URL(`../public/${name}`, import.meta.url))),
    );

  server.get('/dashboard/events', (_request, reply) => streamEvents(reply, (send) => dashboard.follow(send)));
}
