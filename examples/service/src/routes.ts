import { type ErrorCode, RowdexError } from '@rowdex/runtime';
import Fastify, { type FastifyInstance, type FastifyRequest } from 'fastify';
import { streamEvents } from './event-stream.js';
import type { UserRow } from './generated/index.js';
import type { Accounts } from './services/accounts.js';
import type { Orders } from './services/orders.js';

const STATUS: Partial<Record<ErrorCode, number>> = {
  INVALID_QUERY: 400,
  NOT_FOUND: 404,
  DUPLICATE_KEY: 409,
  REFERENCE_VIOLATION: 409,
  TIMEOUT: 503,
  IO: 503,
};

const refusal = (statusCode: number, message: string): Error =>
  Object.assign(new Error(message), { statusCode });
const profile = ({ id, email, name, ordersPlaced }: UserRow): object => ({ id, email, name, ordersPlaced });

function bodyOf(...names: string[]): { schema: object } {
  const properties = Object.fromEntries(
    names.map((name) => [name, { type: 'string', minLength: 1, maxLength: 200 }]),
  );
  return { schema: { body: { type: 'object', required: names, properties } } };
}

const PAGE = {
  type: 'object',
  properties: {
    limit: { type: 'integer', minimum: 1, maximum: 100, default: 20 },
    after: { type: 'string' },
  },
};
const ORDER_ID = { type: 'object', properties: { id: { type: 'integer' } } };

export function createServer(accounts: Accounts, orders: Orders): FastifyInstance {
  // The streams of events would otherwise keep the server from closing.
  const server = Fastify({ forceCloseConnections: true });

  async function userOf({ headers }: FastifyRequest): Promise<UserRow> {
    const user = await accounts.userOf(headers.authorization?.replace('Bearer ', '') ?? '');
    if (user === undefined) throw refusal(401, 'Log in first.');
    return user;
  }

  server.setErrorHandler((error, _request, reply) => {
    if (!(error instanceof RowdexError)) return reply.send(error);
    if (STATUS[error.code] === undefined) console.error(error);
    return reply.code(STATUS[error.code] ?? 500).send({ code: error.code, field: error.field });
  });

  server.post<{ Body: { email: string; name: string; password: string } }>(
    '/users',
    bodyOf('email', 'name', 'password'),
    async ({ body }, reply) =>
      reply.code(201).send(profile(await accounts.register(body.email, body.name, body.password))),
  );

  server.post<{ Body: { email: string; password: string } }>(
    '/logins',
    bodyOf('email', 'password'),
    async ({ body }, reply) => {
      const login = await accounts.logIn(body.email, body.password);
      if (login === undefined) throw refusal(401, 'Wrong email or password.');
      return reply.code(201).send(login);
    },
  );

  server.get('/me', async (request) => profile(await userOf(request)));

  server.delete('/me', async (request, reply) =>
    reply.code(204).send(await accounts.remove((await userOf(request)).id)),
  );

  server.post<{ Body: { item: string } }>('/orders', bodyOf('item'), async (request, reply) =>
    reply.code(201).send(await orders.place((await userOf(request)).id, request.body.item)),
  );

  server.get<{ Querystring: { limit: number; after?: string } }>(
    '/orders',
    { schema: { querystring: PAGE } },
    async (request) =>
      orders.newestFirst((await userOf(request)).id, request.query.limit, request.query.after),
  );

  server.get('/orders/total', async (request) => ({
    total: await orders.totalOf((await userOf(request)).id),
  }));

  server.post<{ Params: { id: number } }>(
    '/orders/:id/payment',
    { schema: { params: ORDER_ID } },
    async (request) => {
      const order = await orders.pay((await userOf(request)).id, request.params.id);
      if (order === undefined) throw refusal(404, 'There is no such order.');
      return order;
    },
  );

  server.get('/changes', async (request, reply) => {
    const user = await userOf(request);
    return streamEvents(reply, (send) => orders.follow(user.id, send));
  });

  return server;
}
