import { finished, PassThrough } from 'node:stream';
import type { Unsubscribe } from '@rowdex/runtime';
import type { FastifyReply } from 'fastify';

const MOST_UNREAD_BYTES = 1_000_000;
const PING_INTERVAL = 15_000;

type Send = (event: string, data: object) => void;

/** Replies with server-sent events, and stops their source when the connection ends, whichever side ends it. */
export async function streamEvents(
  reply: FastifyReply,
  follow: (send: Send) => Promise<Unsubscribe>,
): Promise<FastifyReply> {
  const events = new PassThrough();
  const send: Send = (event, data) => {
    // A client that does not keep up is dropped, rather than buffered for without end.
    if (events.writableLength > MOST_UNREAD_BYTES) reply.raw.destroy();
    // JSON has no line breaks, so no text in it can begin another event.
    else events.write(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`);
  };
  // Nothing has gone out yet, so a source that cannot start gets an ordinary error reply.
  const stop = await follow(send);

  // Pings let proxies and clients tell a quiet stream from a dead one. The first makes the headers go out.
  const ping = (): void => send('ping', {});
  const pinging = setInterval(ping, PING_INTERVAL);
  ping();
  finished(reply.raw, () => {
    clearInterval(pinging);
    stop();
  });
  return reply.type('text/event-stream').header('cache-control', 'no-store').send(events);
}
