// What a caller does with an engine's answers. Each table imports a copy of its own.
import type { Answer, Engine, Found, Row } from '../engines/engine.js';
import type { TableSpec } from '../tables/spec.js';

/** Returns a number that tells whether the answer is right. */
export type Call<Argument = never> = (argument: Argument) => Answer<number>;

export interface Calls {
  get: Call<unknown>;
  byUnique: Call<unknown>;
  byGroup: Call<unknown>;
  range: Call<readonly [from: unknown, to: unknown]>;
  insert: Call<Row>;
  update: Call<readonly [id: unknown, value: unknown]>;
  remove: Call<unknown>;
  /** Inserts a row, and reads it back through the order of an index. */
  insertThenRange: Call<Row>;
}

export function callsOn(engine: Engine, { checked, unique }: TableSpec): Calls {
  const { get, byUnique, byGroup, insert, update, remove } = engine;
  const range = engine.range as NonNullable<Engine['range']>;
  const numberOf = (found: Found): number => (found?.[checked] ?? 0) as number;
  const numberIn = (answer: Answer<Found>): Answer<number> =>
    answer instanceof Promise ? answer.then(numberOf) : numberOf(answer);
  const sumOf = (rows: readonly Row[]): number => {
    let sum = 0;
    for (const row of rows) sum += row[checked] as number;
    return sum;
  };
  const sumIn = (answer: Answer<readonly Row[]>): Answer<number> =>
    answer instanceof Promise ? answer.then(sumOf) : sumOf(answer);
  const one = (answer: unknown): Answer<number> => (answer instanceof Promise ? answer.then(() => 1) : 1);
  const readBack = (row: Row): Answer<number> => sumIn(range(row[unique], row[unique]));
  return {
    get: (id) => numberIn(get(id)),
    byUnique: (key) => numberIn(byUnique(key)),
    byGroup: (key) => sumIn(byGroup(key)),
    range: (ends) => sumIn(range(ends[0], ends[1])),
    insert: (row) => one(insert(row)),
    update: (change) => one(update(change[0], change[1])),
    remove: (id) => one(remove(id)),
    insertThenRange(row) {
      const inserted = insert(row);
      return inserted instanceof Promise ? inserted.then(() => readBack(row)) : readBack(row);
    },
  };
}
