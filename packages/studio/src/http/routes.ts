import { readFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { RowdexError } from '@rowdex/runtime';
import { chartOf } from '../data/chart.js';
import type { Connection } from '../data/connection.js';
import { deleteRow, planOf } from '../data/deletes.js';
import { detailOf } from '../data/detail.js';
import { addRow, editRow } from '../data/edits.js';
import type { Table } from '../data/table.js';
import { ticketOf } from '../data/tickets.js';
import { exportOf, positionAt, rowsOf, summaryOf } from '../data/views.js';
import type { AnswerOf, Calls, ExportRequest, Failure, RequestOf } from '../protocol.js';
import { Refusal } from '../refusal.js';

const FILES = new Map([
  ['', ['index.html', 'text/html; charset=utf-8']],
  ['main.js', ['main.js', 'text/javascript; charset=utf-8']],
  ['main.css', ['main.css', 'text/css; charset=utf-8']],
  ['icon.svg', ['icon.svg', 'image/svg+xml']],
]);

const CALLS: { [Name in keyof Calls]: (table: Table, request: RequestOf<Name>) => Promise<AnswerOf<Name>> } =
  {
    count: async (table) => table.repository.count(),
    summary: summaryOf,
    rows: rowsOf,
    row: detailOf,
    position: positionAt,
    column: chartOf,
    add: addRow,
    edit: editRow,
    plan: planOf,
    delete: deleteRow,
    cancel: async (_table, { ticket }) => ticketOf(ticket).cancel(),
  };

/** For a request that has passed the gate. It never rejects. */
export async function respond(
  connection: Connection,
  route: string,
  query: URLSearchParams,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    const [file, type] = FILES.get(route) ?? [];
    if (request.method === 'POST' && Object.hasOwn(CALLS, route)) {
      const body = (await json(request)) as { table: string };
      const answer = await CALLS[route as keyof Calls](await connection.table(body.table), body as never);
      sendJson(response, 200, answer);
    } else if (request.method !== 'GET') sendJson(response, 405, { message: 'There is no such call.' });
    else if (route === 'news') sendNews(connection, response);
    else if (route === 'export') await sendExport(connection, JSON.parse(query.get('view') ?? ''), response);
    else if (file === undefined) sendJson(response, 404, { message: 'There is no such page.' });
    else {
      const content = await readFile(new URL(`../page/${file}`, import.meta.url));
      response.writeHead(200, { 'content-type': type }).end(content);
    }
  } catch (error) {
    // A download that is cut off must not look whole.
    if (response.headersSent) response.destroy();
    else sendJson(response, 400, failureOf(error as Error));
  }
}

function failureOf(error: Error): Failure {
  if (error instanceof Refusal) return error.failure;
  const isInFilter = error instanceof RowdexError && error.path === undefined && error.offset !== undefined;
  // The page points at the place itself, so it needs no excerpt.
  return isInFilter
    ? { message: error.message.replace(/ of the filter:\n.*/s, '.'), offset: error.offset }
    : { message: error.message };
}

function sendJson(response: ServerResponse, status: number, value: unknown): void {
  const body = JSON.stringify(value);
  response.writeHead(status, { 'content-type': 'application/json' }).end(body);
}

function sendNews(connection: Connection, response: ServerResponse): void {
  response.writeHead(200, { 'content-type': 'text/event-stream' }).write('retry: 1000\n\n');
  response.on(
    'close',
    connection.listen((news) => response.write(`data: ${JSON.stringify(news)}\n\n`)),
  );
}

async function sendExport(
  connection: Connection,
  view: ExportRequest,
  response: ServerResponse,
): Promise<void> {
  const pieces = await exportOf(await connection.table(view.table), view);
  const name = encodeURIComponent(`${view.table}.${view.format}`.toWellFormed()).replace(/['()*]/g, '_');
  response.writeHead(200, {
    'content-type': 'application/octet-stream',
    'content-disposition': `attachment; filename*=UTF-8''${name}`,
  });
  await pipeline(pieces, response);
}
