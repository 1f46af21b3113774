// Tables made from descriptions at run time, for tests that need many variants of one model.
import {
  Computed,
  ExpiresAt,
  Field,
  Indexed,
  IndexedNonUnique,
  PrimaryKey,
  References,
  Repository,
  Table,
  Version,
} from '@rowdex/runtime';

/**
 * `defaults` maps defaulted fields to functions, or to `{ value }` for a literal. `codecs` maps fields to their codecs, and
 * `renamedFrom` fields to their former names, with the table's under ''. A reference is to the table itself, unless `parents`
 * has the table that it names. `getters` maps computed fields to functions of a row.
 */
export function defineTable(
  description,
  { defaults = {}, codecs = {}, renamedFrom = {}, parents = [], getters = {} } = {},
) {
  class Model {
    constructor() {
      for (const [name, make] of Object.entries(defaults))
        this[name] = make.value === undefined ? make() : make.value;
    }
  }
  const { fields, primaryKey, indexes, name, version, kind, computed = [], references = [] } = description;
  const all = [...fields, ...computed];
  const modelOf = (table) => parents.find((parent) => parent.description.name === table)?.model() ?? Model;
  for (const [field, get] of Object.entries(getters)) {
    Object.defineProperty(Model.prototype, field, {
      configurable: true,
      get() {
        return get(this);
      },
    });
    Computed(Model.prototype, field, {});
  }
  for (const field of fields) {
    const { constraints } = field;
    const pattern = constraints?.pattern && new RegExp(constraints.pattern.source, constraints.pattern.flags);
    if (constraints) Field({ ...constraints, pattern })(Model.prototype, field.name);
    if (field.decimal) Field({ decimal: field.decimal })(Model.prototype, field.name);
    if (field.column || field.generated)
      Field({ column: field.column, generated: field.generated })(Model.prototype, field.name);
    if (field.version) Version(Model.prototype, field.name);
    if (field.expires) ExpiresAt(Model.prototype, field.name);
    if (renamedFrom[field.name]) Field({ renamedFrom: renamedFrom[field.name] })(Model.prototype, field.name);
    if (field.references)
      References(() => modelOf(field.references.table), { onDelete: field.references.onDelete })(
        Model.prototype,
        field.name,
      );
  }
  const isOnField = (index) =>
    index.fields.length === 1 && !index.where && all.some(({ name }) => name === index.fields[0]);
  Table({
    name,
    version,
    kind,
    managed: description.managed,
    sqlName: description.sqlName,
    renamedFrom: renamedFrom[''],
    indexes: indexes.filter((index) => !isOnField(index)),
    references: references.map(({ table, ...reference }) => ({ ...reference, to: () => modelOf(table) })),
  })(Model);
  for (const field of primaryKey.fields)
    PrimaryKey({ generate: primaryKey.generate })(Model.prototype, field);
  for (const [field, codec] of Object.entries(codecs)) Field({ codec })(Model.prototype, field);
  for (const {
    fields: [field],
    unique,
  } of indexes.filter(isOnField)) {
    const { caseInsensitive, accentInsensitive } = all.find((candidate) => candidate.name === field);
    (unique ? Indexed : IndexedNonUnique)({ caseInsensitive, accentInsensitive })(Model.prototype, field);
  }
  const each = (value) => Object.fromEntries(fields.map((field, i) => [field.name, value(field.name, i)]));
  const fallback = (field, fresh) =>
    primaryKey.generate && primaryKey.fields.includes(field)
      ? fresh.key()
      : field in defaults || fields.some(({ name, generated }) => name === field && generated)
        ? fresh.defaults()[field]
        : undefined;
  return {
    description,
    initialisers: Object.fromEntries(
      Object.entries(defaults).filter(([, make]) => typeof make !== 'function'),
    ),
    model: () => Model,
    repository: class extends Repository {},
    construct: function (values) {
      Object.assign(this, values);
    },
    fromInput: (input, check, fresh) =>
      each((field) => check[field](input[field] === undefined ? fallback(field, fresh) : input[field])),
    fromPatch: (row, patch, check) =>
      each((field) => (patch[field] === undefined ? row[field] : check[field](patch[field]))),
    fromTuple: (values, check) => each((field, i) => check[field](values[i])),
    toTuple: (row) => fields.map((field) => row[field.name]),
    getters: each((field) => (row) => row[field]),
  };
}

export function schemaOf(...tables) {
  return { tables: () => Object.fromEntries(tables.map((table) => [table.description.name, table])) };
}

/** A table `things` with a numeric key `id`, and fields given as a type or as part of a description. */
export function things(fields, { defaults, codecs, renamedFrom, parents, getters, ...rest } = {}) {
  const described = Object.entries({ id: 'number', ...fields }).map(([name, field]) =>
    field.type ? { name, ...field } : { name, type: field },
  );
  return defineTable(
    { name: 'things', fields: described, primaryKey: { fields: ['id'] }, indexes: [], ...rest },
    { defaults, codecs, renamedFrom, parents, getters },
  );
}

export const defaulted = (type) => ({ type, defaulted: true });
