// Random writes to `Item`, and what they should do.
import fc from 'fast-check';
import { ids } from './helpers.js';
import { filter, item, patch, VALUES } from './item-arbitraries.js';
import { comparator, matches } from './naive.js';

export const fail = (code) => {
  throw Object.assign(new Error(code), { code });
};

/** The repository's writes, on a plain array. */
export class ArrayTable {
  rows = [];

  get(id) {
    return this.rows.find((row) => row.id === id);
  }

  insert(row) {
    if (Number.isNaN(row.size)) fail('INVALID_VALUE');
    const collides = (other) =>
      other.id === row.id ||
      other.code === row.code ||
      (row.email !== undefined && other.email?.toLowerCase() === row.email.toLowerCase()) ||
      [...row.slots].some((slot) => other.slots.has(slot));
    if (this.rows.some(collides)) fail('DUPLICATE_KEY');
    this.rows = [...this.rows, row].sort(comparator());
    return row;
  }

  take(id) {
    const row = this.get(id);
    this.rows = this.rows.filter((other) => other !== row);
    return row;
  }

  upsert(row, onExisting?) {
    if (onExisting && this.get(row.id)) return this.update(row.id, onExisting());
    this.take(row.id);
    return this.insert(row);
  }

  update(id, changes) {
    const row = { ...(this.take(id) ?? fail('NOT_FOUND')) };
    for (const [name, value] of Object.entries(changes)) {
      if (value !== undefined) row[name] = value === null && name !== 'serial' ? undefined : value;
    }
    return this.insert(row);
  }

  insertMany = (rows) => rows.map((row) => this.insert(row));
  upsertMany = (rows) => rows.map((row) => this.upsert(row));
  insertIfAbsent = (row) => !this.get(row.id) && Boolean(this.insert(row));
  delete = (id) => this.take(id) !== undefined;
  deleteMany = (keys) => keys.filter(this.delete).length;
  deleteWhere = (where) => this.deleteMany(ids(this.rows.filter((row) => matches(row, where))));
  updateWhere = (where, changes) =>
    this.rows.filter((row) => matches(row, where)).map((row) => this.update(row.id, changes)).length;
  deleteByColour = (colour) => this.deleteWhere({ colour });
  deleteRangeBySize = (from, to) => this.deleteWhere({ size: { between: [from, to] } });
  clear = () => this.deleteMany(ids(this.rows));
  reindex = () => {};

  replaceAll(rows) {
    this.clear();
    return this.insertMany(rows);
  }

  transaction(work) {
    const before = this.rows;
    try {
      return work();
    } catch (error) {
      this.rows = before;
      throw error;
    }
  }
}

const items = fc.array(item, { maxLength: 3 });
const call = (weight, method, ...args) => ({
  weight,
  arbitrary: fc.tuple(...args).map((values) => ({ method, values })),
});
const write = fc.oneof(
  call(24, 'insert', item),
  call(
    1,
    'insert',
    item.map((row) => ({ ...row, size: Number.NaN })),
  ),
  call(4, 'insertMany', items),
  call(3, 'insertIfAbsent', item),
  call(5, 'upsert', item),
  call(
    3,
    'upsert',
    item,
    patch.map((changes) => () => changes),
  ),
  call(2, 'upsertMany', items),
  call(12, 'update', VALUES.id, patch),
  call(5, 'updateWhere', filter, patch),
  call(2, 'delete', VALUES.id),
  call(2, 'take', VALUES.id),
  call(1, 'deleteMany', fc.array(VALUES.id, { maxLength: 4 })),
  call(1, 'deleteWhere', filter),
  {
    weight: 2,
    arbitrary: fc.oneof(
      call(2, 'deleteByColour', VALUES.colour),
      call(2, 'deleteRangeBySize', VALUES.size, VALUES.size),
      call(1, 'replaceAll', items),
      call(1, 'clear'),
      call(2, 'reindex'),
    ),
  },
);
export const { operation } = fc.letrec((tie) => ({
  operation: fc.oneof(
    { maxDepth: 2 },
    { weight: 6, arbitrary: write },
    fc.record({ steps: fc.array(tie('operation'), { maxLength: 5 }), abort: fc.boolean() }),
  ),
}));

/** The result or the error code. A transaction goes on after a failed step, and may abort at its end. */
export function perform(step, table, transaction, atomically) {
  try {
    if (step.method) return atomically(() => table[step.method](...step.values));
    return transaction(() => {
      const results = step.steps.map((inner) => perform(inner, table, transaction, atomically));
      return step.abort ? fail(`aborted after ${results.length}`) : results;
    });
  } catch (error) {
    return error.code ?? error;
  }
}
