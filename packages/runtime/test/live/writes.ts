// Random writes, as plain data: `{ table, method, values }`, or `{ steps, abort }` for a transaction.
import { queriesFor } from './queries.js';
import { canBeMissing, fieldOf, isList, TICK } from './schemas.js';
import { same, show } from './values.js';

const partOf = (row, names) => Object.fromEntries(names.map((name) => [name, row[name] ?? null]));
const writable = (table) => table.fields.filter(({ version }) => !version).map(({ name }) => name);
const inputOf = (table, row) => partOf(row, writable(table));
const call = (table, method, ...values) => ({ table: table.name, method, values });
const isChild = (row, { fields, key }, parent) =>
  fields.every((name, i) => (row[name] ?? null) !== null && same(row[name], parent[key[i]]));

/** The writes of one step. `rows` has each table's, so that most writes succeed, and gains those that the step inserts. */
export function writesFor(dice, tables, rows) {
  const { pick, oneIn, either, some, times, below } = dice;
  const anyRow = (table) => pick(oneIn(2) ? rows[table.name].slice(0, 8) : rows[table.name]);
  const referrers = (parent) =>
    tables.flatMap((table) =>
      table.foreignKeys.filter((each) => each.parent === parent).map((each) => [table, each]),
    );

  function valueFor(field, range = 9) {
    if (canBeMissing(field) && oneIn(field.expires ? 2 : 5)) return null;
    if (field.expires) return new Date(Date.now() + TICK * below(7));
    if (field.nth) return field.nth(1 + below(range));
    return isList(field) ? times(0, 3, () => pick(field.values)) : pick(field.values);
  }

  /** A foreign key's fields, but for the zone that it shares with the primary key. */
  function link(row, { fields, key, parent, isRequired }, favourite?) {
    const isShared = fields[0] === 'zone';
    const fits = (other) =>
      other &&
      (other[key[0]] ?? null) !== null &&
      (!isShared || other.zone === row.zone) &&
      !(other.until <= Date.now());
    const other = [favourite, anyRow(parent), anyRow(parent), anyRow(parent)].find(fits);
    const isLinked = other && (isRequired || favourite || !oneIn(5));
    if (isRequired && !isLinked) return undefined;
    const entries = fields.map((name, i) => [name, isLinked ? other[key[i]] : null]);
    return Object.fromEntries(entries.slice(isShared ? 1 : 0));
  }

  /** At most so many rows with free keys. Those of `favourites` are the parents of nearly all. */
  function newRows(table, count, favourites = new Map()) {
    const uniques = [table.key, ...table.indexes.filter(({ unique }) => unique).map(({ fields }) => fields)];
    const keysOf = (row) =>
      (table.kind ? [] : uniques)
        .map((names) => partOf(row, names))
        .filter((key) => !Object.values(key).includes(null))
        .map((key) => show(key));
    const taken = new Set(rows[table.name].flatMap(keysOf));
    const made = [];
    for (let tries = 0; tries < 2 * count + 4 && made.length < count; tries++) {
      const range = count > 20 ? 2000 : 6 + tries;
      const row = Object.fromEntries(
        writable(table).map((name) => [name, valueFor(fieldOf(table, name), range)]),
      );
      const links = table.foreignKeys.map((each) =>
        link(row, each, oneIn(12) ? undefined : favourites.get(each)),
      );
      const keys = keysOf(Object.assign(row, ...links));
      if (links.includes(undefined) || keys.some((key) => taken.has(key))) continue;
      for (const key of keys) taken.add(key);
      made.push(row);
      rows[table.name].push(row);
    }
    return made;
  }

  function patchFor(table, row) {
    const linked = table.foreignKeys.flatMap(({ fields }) => fields);
    const own = writable(table).filter((name) => !table.key.includes(name) && !linked.includes(name));
    const movable = table.foreignKeys.filter(({ fields }) => !table.key.includes(fields.at(-1)));
    const change = () =>
      either(
        [4, () => ((name) => ({ [name]: valueFor(fieldOf(table, name)) }))(pick(own))],
        [1, () => ({ rank: below(5) })],
        [movable.length > 0 && 3, () => link(row, pick(movable)) ?? { rank: 0 }],
      );
    return Object.assign(...times(1, 3, change));
  }

  const keyOf = (table, row) =>
    table.key.length > 1 ? table.key.map((name) => row[name]) : row[table.key[0]];
  const insert = (table, made) => call(table, 'insertMany', made);
  const update = (table, row, patch = patchFor(table, row)) =>
    table.kind
      ? call(table, 'updateWhere', partOf(row, [...table.key, 'rank']), patch)
      : call(table, 'update', keyOf(table, row), patch);
  const remove = (table, row) =>
    table.kind ? call(table, 'deleteRow', inputOf(table, row)) : call(table, 'delete', keyOf(table, row));
  const broad = (table) => ({
    ...(oneIn(3) && queriesFor(dice, dice, false).filter(table, 1)),
    rank: pick([below(5), { gte: below(3) }]),
  });
  const childrenOf = (table, row) =>
    referrers(table).flatMap(([child, foreignKey]) =>
      rows[child.name]
        .filter((each) => isChild(each, foreignKey, row))
        .map((each) => [child, each, foreignKey]),
    );

  function thereAndBack(table, row) {
    const patch = patchFor(table, row);
    return [update(table, row, patch), update(table, { ...row, ...patch }, partOf(row, Object.keys(patch)))];
  }

  /** Some of the children that a cascade takes come back too. */
  function deletedAndInserted(table, row) {
    const again = { ...inputOf(table, row), ...(oneIn(2) && patchFor(table, row)) };
    const children = some(childrenOf(table, row), 0, 4).map(([child, each]) =>
      call(child, child.kind ? 'insert' : 'upsert', inputOf(child, each)),
    );
    return [remove(table, row), call(table, 'insert', again), ...children];
  }

  function family(table, row) {
    const others = some(childrenOf(table, row), 1, 4).map(([child, each]) =>
      oneIn(4) ? remove(child, each) : update(child, each),
    );
    return others.toSpliced(below(others.length + 1), 0, oneIn(4) ? remove(table, row) : update(table, row));
  }

  function newFamily(table) {
    const [parent] = newRows(table, 1);
    if (!parent) return [];
    const children = some(referrers(table), 1, 2).map(([child, foreignKey]) =>
      insert(child, newRows(child, 1 + below(3), new Map([[foreignKey, parent]]))),
    );
    return children.toSpliced(below(children.length + 1), 0, call(table, 'insert', parent));
  }

  /** Their children change places without being written. */
  function swappedCodes(table, row, other = anyRow(table)) {
    const codes = [fieldOf(table, 'code').nth(9999), row.code ?? null, other.code ?? null];
    return codes.map((code, i) => update(table, i === 1 ? other : row, { code }));
  }

  function replacement(table) {
    const kept = rows[table.name].filter(() => !oneIn(6));
    const changed = kept.map((row) => ({ ...inputOf(table, row), ...(oneIn(4) && { rank: below(5) }) }));
    return call(table, 'replaceAll', [...changed, ...newRows(table, below(3))]);
  }

  /** Calls that belong together. */
  function calls() {
    const table = pick(tables);
    const row = anyRow(table);
    const isSparse = rows[table.name].length < 5;
    const ifRow = (weight) => row !== undefined && weight;
    return either(
      [isSparse ? 25 : 3, () => [insert(table, newRows(table, 1 + below(isSparse ? 6 : 2)))]],
      [3, () => newFamily(table)],
      [ifRow(20), () => [update(table, row)]],
      [ifRow(4), () => [remove(table, row)]],
      [
        ifRow(!table.kind && 2),
        () => [call(table, 'upsert', { ...inputOf(table, row), ...patchFor(table, row) })],
      ],
      [ifRow(3), () => thereAndBack(table, row)],
      [ifRow(3), () => deletedAndInserted(table, row)],
      [ifRow(5), () => family(table, row)],
      [ifRow(fieldOf(table, 'code') && 3), () => swappedCodes(table, row)],
      [ifRow(5), () => [call(table, 'updateWhere', broad(table), patchFor(table, row))]],
      [1, () => [call(table, 'deleteWhere', broad(table))]],
      [1, () => [oneIn(3) ? call(table, 'clear') : replacement(table)]],
    );
  }

  /** `aside` may give a step of another kind, to come among a transaction's writes. */
  function write(aside = () => [], depth = 0) {
    if (!oneIn(depth === 0 ? 2 : 5) || depth > 2) {
      const steps = calls();
      return steps.length === 1 ? steps[0] : { steps };
    }
    const steps = [...times(1, 4, () => [...aside(), write(aside, depth + 1)]).flat(), ...aside()];
    return { steps, ...(oneIn(depth === 0 ? 6 : 2) && { abort: true }) };
  }

  /** Hundreds of rows, which are often the children of one. */
  function bulk(table = pick(tables)) {
    const skewed = oneIn(4) ? [] : some(table.foreignKeys, 1, 1);
    const favourites = new Map(skewed.map((each) => [each, anyRow(each.parent)]));
    return insert(table, newRows(table, pick([130, 130, 300]), favourites));
  }

  const fill = () => ({ steps: tables.map((table) => insert(table, newRows(table, 4 + below(6)))) });

  return { write, bulk, fill };
}
