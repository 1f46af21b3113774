import { once } from 'node:events';
import { request } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import Fastify from 'fastify';
import { expect, onTestFinished, test, vi } from 'vitest';
import { streamEvents } from '../src/event-stream.js';

/** A server with one stream, whose source starts when `starting` resolves. */
async function serve(starting = async (_reply) => {}) {
  const server = Fastify({ forceCloseConnections: true });
  const source = { send: undefined, stop: vi.fn() };
  server.get('/', (_, reply) =>
    streamEvents(reply, async (send) => {
      source.send = send;
      send('first', { n: 1 });
      await starting(reply);
      return source.stop;
    }),
  );
  onTestFinished(() => server.close());
  const url = await server.listen({ host: '127.0.0.1', port: 0 });
  const ask = (method = 'GET') =>
    request(url, { method })
      .on('error', () => {})
      .end();
  const open = async (method?) => (await once(ask(method), 'response'))[0].on('error', () => {});
  const stopped = () => vi.waitFor(() => expect(source.stop).toHaveBeenCalledOnce(), 10_000);
  return { server, source, ask, open, stopped };
}

test('the source stops when the client leaves', async () => {
  const { source, open, stopped } = await serve();
  const response = await open();
  expect(response.headers['content-type']).toBe('text/event-stream');
  expect(`${await once(response, 'data')}`).toContain('event: first\ndata: {"n":1}\n\n');
  expect(source.stop).not.toHaveBeenCalled();
  response.destroy();
  await stopped();
});

test('it stops if the client has left while it was starting', async () => {
  const { source, ask, stopped } = await serve(({ raw }) => once(raw, 'close'));
  const asking = ask();
  await vi.waitFor(() => expect(source.send).toBeDefined(), 10_000);
  asking.destroy();
  await stopped();
});

test('it stops after a HEAD request', async () => {
  const { open, stopped } = await serve();
  await open('HEAD');
  await stopped();
});

test('it stops when the server closes', async () => {
  const { server, open, stopped } = await serve();
  await open();
  await server.close();
  await stopped();
});

test('a source that cannot start gets an error reply', async () => {
  const { open } = await serve(() => Promise.reject(new Error('Not now')));
  expect((await open()).statusCode).toBe(500);
});

test('a client that does not read is dropped, and one that does is kept', async () => {
  for (const reads of [true, false]) {
    const { source, open } = await serve();
    const response = await open();
    if (reads) response.resume();
    // 30 MB, which is more than the sockets hold.
    for (let i = 0; i < 3000 && source.stop.mock.calls.length === 0; i++) {
      source.send('more', { text: 'x'.repeat(10_000) });
      await setImmediate();
    }
    expect(source.stop).toHaveBeenCalledTimes(reads ? 0 : 1);
  }
});
