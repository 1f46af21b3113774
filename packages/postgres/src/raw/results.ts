// The rows of a user's statement, from the text that the server sends under `FORMATS`.
import { RowdexError } from '@rowdex/runtime';
import pg from 'pg';
import { plainJsonType } from '../existing/value-types.js';
import { arrayText, COLUMN_TYPES } from '../layout/column-types.js';
import type { Result, Run } from '../sql/statement.js';

type Read = (text: string) => unknown;

export const FORMATS = {
  DateStyle: 'ISO',
  IntervalStyle: 'iso_8601',
  extra_float_digits: '3',
  bytea_output: 'hex',
};

const TIME = /^(\d+)-(\d+)-(\d+)(?: (\d+):(\d+):(\d+)(?:\.(\d{1,3})\d*)?(?:([+-])([\d:]+))?)?( BC)?$/;
/** The calendar repeats after 400 years. */
const CYCLE = 146_097 * 86_400_000;

/** Without a zone, it is in UTC. */
function readTime(text: string): Date {
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction = '', sign, zone = '', era] =
    TIME.exec(text) ?? [];
  const fullYear = era ? 1 - Number(year) : Number(year);
  const cycles = Math.floor(fullYear / 400) - 5;
  const rest = [day, hour, minute, second, fraction.padEnd(3, '0')].map(Number);
  const offset = zone.split(':').reduce((sum, part, i) => sum + Number(part) * 60 ** (2 - i) * 1000, 0);
  const date = new Date(
    Date.UTC(fullYear - cycles * 400, Number(month) - 1, ...rest) +
      cycles * CYCLE +
      (sign === '-' ? offset : -offset),
  );
  if (Number.isNaN(date.getTime())) throw new RangeError(`No Date is ${text}.`);
  return date;
}

function readInteger(text: string): number {
  if (Number.isSafeInteger(Number(text))) return Number(text);
  throw new RangeError('It has a whole number beyond 2^53.');
}

function arrayOf(read: Read): Read {
  return (text) => {
    const open: unknown[][] = [[]];
    for (const [token] of text.slice(text.indexOf('{')).matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}]|[^{},]+/gs)) {
      if (token === '{') open.push([]);
      else {
        const plain = token[0] === '"' ? token.slice(1, -1).replace(/\\(.)/gs, '$1') : token;
        const item = token === '}' ? open.pop() : token === 'NULL' ? null : read(plain);
        open.at(-1)?.push(item);
      }
    }
    return open[0]?.[0];
  };
}

const { builtins } = pg.types;
const READERS: readonly (readonly [Read, ...number[]])[] = [
  [String, builtins.TEXT, builtins.VARCHAR, builtins.NUMERIC, builtins.UUID],
  [Number, builtins.INT2, builtins.INT4, builtins.OID, builtins.FLOAT4, builtins.FLOAT8],
  [readInteger, builtins.INT8],
  [COLUMN_TYPES.boolean.read, builtins.BOOL],
  [(text) => COLUMN_TYPES.bytes.read(text.slice(2)), builtins.BYTEA],
  [plainJsonType('json').read, builtins.JSON, builtins.JSONB],
  [readTime, builtins.DATE, builtins.TIMESTAMP, builtins.TIMESTAMPTZ],
];

const ITEM_TYPES = `SELECT typarray, coalesce(nullif(typbasetype, 0), oid) FROM pg_catalog.pg_type WHERE typarray = ANY($1::oid[]) AND typdelim = ','`;

/** Of one database, since it remembers which of that one's types are arrays. */
export class ResultReader {
  readonly #readers = new Map(
    READERS.flatMap(([read, ...types]) => types.map((type) => [type, read] as const)),
  );

  async rowsOf({ fields, rows }: Result, run: Run): Promise<Record<string, unknown>[]> {
    const twice = fields.find(({ name }, i) => fields.findIndex((other) => other.name === name) < i);
    if (twice)
      throw new RowdexError(
        'INVALID_QUERY',
        `Two columns of the result are called "${twice.name}". Rename one with AS.`,
      );
    await this.#learn(
      fields.map(({ dataTypeID }) => dataTypeID),
      run,
    );
    const columns = fields.map(({ name, dataTypeID }) => ({
      name,
      read: this.#readers.get(dataTypeID) as Read,
    }));
    return rows.map((cells) =>
      Object.fromEntries(
        columns.map(({ name, read }, i) => {
          try {
            return [name, cells[i] === null ? null : read(cells[i] as string)];
          } catch (cause) {
            const message = `The column "${name}" cannot be read exactly. ${(cause as Error).message} Cast it with ::text.`;
            throw new RowdexError('LIMIT_EXCEEDED', message, { field: name, cause });
          }
        }),
      ),
    );
  }

  async #learn(types: readonly number[], run: Run): Promise<void> {
    const unknown = types.filter((type) => !this.#readers.has(type));
    if (unknown.length === 0) return;
    const { rows } = await run({ text: ITEM_TYPES, values: [arrayText(unknown.map(String))] });
    for (const type of unknown) {
      const item = rows.find(([array]) => Number(array) === type)?.[1];
      this.#readers.set(type, item ? arrayOf(this.#readers.get(Number(item)) ?? String) : String);
    }
  }
}
