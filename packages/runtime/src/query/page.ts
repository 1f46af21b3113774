// A cursor is the position of a page's last row. It names no row or slot, so it outlives writes and restarts.
import { crc32, encodeToken, textOfToken } from '#platform';
import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { plainDecimal } from '../values/decimal.js';
import { decimalKey, decimalOfKey } from '../values/decimal-key.js';
import type { Key } from '../values/key.js';
import { showValue } from '../values/show.js';
import { flagOption, invalidQuery } from './arguments.js';
import type { CheckedQuery, OrderTerm, Position } from './checked.js';
import { positionOf } from './order.js';
import { QUERY_OPTIONS, readQuery } from './read-query.js';
import { orderOver, project, type Relatives, resultsOf } from './results.js';
import type { Page } from './types.js';

const PAGE_OPTIONS = [...QUERY_OPTIONS, 'after', 'total'];

/** `offset` moves the first page only, so that one query can be passed for every page. */
export function readPageQuery(model: Model, query: unknown): { checked: CheckedQuery; wantsTotal: boolean } {
  const checked = readQuery(model, query, PAGE_OPTIONS);
  const { limit, after, total } = (query ?? {}) as { limit?: unknown; after?: unknown; total?: unknown };
  if (limit === undefined || limit === 0) throw invalidQuery(model, 'page needs a limit of at least 1.');
  const wantsTotal = flagOption(model, 'total', total, false);
  if (after === undefined || after === null) return { checked, wantsTotal };
  return { checked: { ...checked, offset: 0, after: decodeCursor(model, checked.order, after) }, wantsTotal };
}

/** For `explain`, which takes a query of either kind. */
export function readAnyQuery(model: Model, query: unknown): CheckedQuery {
  const isPage = typeof query === 'object' && query !== null && ('after' in query || 'total' in query);
  return isPage ? readPageQuery(model, query).checked : readQuery(model, query);
}

/** `rows` were fetched with a limit of one more, which shows whether there is a next page. */
export function pageOf(
  model: Model,
  query: CheckedQuery,
  rows: Row[],
  relatives?: Relatives,
  total?: number,
): Page<Row> {
  const last = rows.splice(query.limit).length > 0 ? rows.at(-1) : undefined;
  const order = relatives ? orderOver(query.order, relatives) : query.order;
  const page = {
    rows: relatives ? resultsOf(model, query, rows, relatives) : project(rows, query.select),
    next: last && encodeCursor(model, order, positionOf(order, last)),
  };
  return total === undefined ? page : Object.assign(page, { total });
}

function encodeCursor(model: Model, order: readonly OrderTerm[], position: Position): string {
  const payload = JSON.stringify(position.map((key) => (key === undefined ? null : String(key))));
  return encodeToken(crc32(payload, fingerprint(model, order)), payload);
}

function decodeCursor(model: Model, order: readonly OrderTerm[], cursor: unknown): Position {
  try {
    const texts: unknown[] = JSON.parse(textOfToken(typeof cursor === 'string' ? cursor : ''));
    const position = order.map(({ field }, i) => keyFromText(field, texts[i]));
    // Whatever was altered, the checksum included, would not have been encoded like this.
    if (encodeCursor(model, order, position) === cursor) return position;
  } catch {}
  throw invalidQuery(
    model,
    `after must be the \`next\` of a page of ${model.name} in the same order, but is ${showValue(cursor)}.`,
  );
}

/** Reading a longer bigint takes long enough to be an attack. */
const MAX_BIGINT_DIGITS = 100_000;

function keyFromText({ keyKind }: Field, text: unknown): Key | undefined {
  if (typeof text !== 'string') return undefined;
  if (keyKind === 'string') return text;
  if (keyKind === 'decimal') return decimalKey(plainDecimal(decimalOfKey(text)) ?? '0');
  if (keyKind === 'bigint') return text.length <= MAX_BIGINT_DIGITS ? BigInt(text) : undefined;
  return Number.isNaN(Number(text)) ? undefined : Number(text);
}

function fingerprint(model: Model, order: readonly OrderTerm[]): number {
  let text = model.name;
  for (const { field, descending, missingIsLeast } of order) {
    text += `\n${field.name} ${field.keyKind} ${descending} ${field.description.accentInsensitive ? 'accents' : Boolean(field.description.caseInsensitive)}`;
    if (missingIsLeast) text += ' least';
  }
  return crc32(text);
}
