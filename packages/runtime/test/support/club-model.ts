// What writes to the club's tables should do, on plain arrays. It knows no sweep: a row is gone, with all that follows
// from that, as soon as anything looks.
import { fail } from './item-model.js';
import { findMany, isMissing } from './naive.js';

export const TABLES = {
  teams: { key: 'code', links: { captainId: ['members', 'restrict'] } },
  members: {
    key: 'id',
    links: {
      teamCode: ['teams', 'cascade'],
      mentor: ['members', 'setNull'],
      sponsor_id: ['members', 'cascade'],
    },
  },
  logins: { key: 'id', unique: ['token'], links: { memberId: ['members', 'cascade'] } },
  carts: { key: 'loginId', links: { loginId: ['logins', 'cascade'] } },
  lines: {
    key: 'id',
    unique: ['code'],
    links: { cartId: ['carts', 'cascade'], sellerId: ['members', 'restrict'] },
  },
  visits: { key: 'page', kind: 'bag', links: { loginId: ['logins', 'setNull'] } },
  leases: {
    key: 'id',
    links: {
      parentId: ['leases', 'cascade'],
      previousId: ['leases', 'setNull'],
      teamCode: ['teams', 'restrict'],
    },
  },
  skills: { key: 'memberId', kind: 'bag', links: { memberId: ['members', 'cascade'] } },
  goals: { key: 'match', kind: 'duplicateBag', links: {} },
};
export const NAMES = Object.keys(TABLES);
const LINKS = NAMES.flatMap((name) =>
  Object.entries(TABLES[name].links).map(([field, link]) => [name, field, ...link]),
);

export const text = (row) =>
  JSON.stringify(
    Object.entries(row)
      .filter(([, value]) => value !== undefined)
      .sort(),
  );

/** Rows in insertion order. Arrays are replaced, never changed, so a copy of `rows` is a savepoint. */
export class ClubModel {
  rows = Object.fromEntries(NAMES.map((name) => [name, []]));
  /** For some tables, what hears of each row that a commit has inserted. */
  onInsert = {};
  #inserted = [];
  #unheard = [];
  #depth = 0;

  constructor() {
    for (const name of NAMES) {
      const methods = Object.entries(this.#methodsOf(name));
      this[name] = Object.fromEntries(
        methods.map(([method, work]) => [method, (...args) => this.transaction(() => work(...args))]),
      );
    }
  }

  transaction(work) {
    const [rows, inserted] = [{ ...this.rows }, this.#inserted];
    const isOutermost = this.#depth++ === 0;
    let result;
    try {
      this.#expire();
      result = work();
      if (isOutermost) this.#checkReferences();
    } catch (error) {
      [this.rows, this.#inserted] = [rows, inserted];
      throw error;
    } finally {
      this.#depth--;
    }
    if (isOutermost) this.#announce();
    return result;
  }

  #methodsOf(name) {
    const find = (where) => findMany(this.rows[name], { where }, [TABLES[name].key]);
    const withKey = (row) => find({ [TABLES[name].key]: row[TABLES[name].key] });
    const upsert = (row) => this.#store(name, row, withKey(row)[0]);
    return {
      findMany: (query = {}) => findMany(this.rows[name], query, [TABLES[name].key]),
      count: (where) => find(where).length,
      insert: (row) => this.#store(name, row),
      insertMany: (rows) => rows.map((row) => this.#store(name, row)),
      insertIfAbsent: (row) => withKey(row).length === 0 && Boolean(this.#store(name, row)),
      upsert,
      upsertMany: (rows) => rows.map(upsert),
      updateWhere: (where, patch) =>
        find(where).map((row, i, rows) => this.#store(name, { ...row, ...patch }, row, rows.slice(i + 1)))
          .length,
      deleteWhere: (where) => this.#delete(name, find(where)),
      clear: () => this.#delete(name, find()),
      replaceAll: (rows) => {
        const staying = rows.flatMap(withKey);
        const going = this.rows[name].filter((row) => !staying.includes(row));
        this.rows[name] = [];
        this.#delete(name, going);
        return rows.map((row) => this.#store(name, row));
      },
    };
  }

  #store(name, row, replacing?, unpatched = []) {
    const { key, kind, unique = [] } = TABLES[name];
    const others = this.rows[name].filter((other) => other !== replacing);
    const collides = (other) =>
      [...(kind ? [] : [key]), ...unique].some((field) => other[field] === row[field]);
    if (others.some(collides)) fail('DUPLICATE_KEY');
    if (kind === 'bag' && others.some((other) => !unpatched.includes(other) && text(other) === text(row))) {
      this.rows[name] = others;
    } else if (replacing) {
      this.rows[name] = this.rows[name].map((other) => (other === replacing ? { ...row } : other));
    } else {
      this.rows[name] = [...others, { ...row }];
      this.#inserted = [...this.#inserted, [name, row]];
    }
    return row;
  }

  #delete(name, gone) {
    this.rows[name] = this.rows[name].filter((row) => !gone.includes(row));
    const keys = gone.map((row) => row[TABLES[name].key]);
    for (const [child, field, parent, rule] of gone.length === 0 ? [] : LINKS) {
      const refers = (row) => parent === name && keys.includes(row[field]);
      if (rule === 'cascade') this.#delete(child, this.rows[child].filter(refers));
      if (rule !== 'setNull') continue;
      const cleared = this.rows[child].map((row) => (refers(row) ? { ...row, [field]: null } : row));
      this.rows[child] = cleared.filter(
        (row, i) => cleared.findIndex((other) => text(other) === text(row)) === i,
      );
    }
    return gone.length;
  }

  #expire() {
    for (const name of ['logins', 'leases'])
      this.#delete(
        name,
        this.rows[name].filter(({ until }) => until <= new Date()),
      );
  }

  #checkReferences() {
    this.#expire();
    for (const [child, field, parent] of LINKS) {
      const exists = (key) =>
        isMissing(key) || this.rows[parent].some((row) => row[TABLES[parent].key] === key);
      if (!this.rows[child].every((row) => exists(row[field]))) fail('REFERENCE_VIOLATION');
    }
  }

  /** What a listener writes is heard of after all that came before it. */
  #announce() {
    const isFirst = this.#unheard.push(this.#inserted) === 1;
    this.#inserted = [];
    for (; isFirst && this.#unheard.length > 0; this.#unheard.shift()) {
      for (const [name, listener] of Object.entries(this.onInsert))
        for (const [table, row] of this.#unheard[0]) if (table === name) listener(row);
    }
  }
}
