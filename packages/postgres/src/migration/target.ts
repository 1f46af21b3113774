// From what is stored and the models, what each table is to become.

import type { FieldDescription, TableDescription } from '@rowdex/runtime';
import { TableConversion, withoutModel, withRenames } from '@rowdex/runtime/engine';
import {
  type Definition,
  type Initialiser,
  invalidOption,
  keyKindOf,
  type Model,
  referencesIn,
  type Settings,
  showValue,
} from '@rowdex/runtime/tools';
import { Layout } from '../layout/layout.js';
import { shortened } from '../layout/names.js';
import { computedPartsOf, relationsOf, typeOf } from '../layout/parts.js';
import { computationOf, firstRevision, revisionsAfter } from '../layout/revisions.js';
import { FORMAT, type StoredTable } from '../layout/stored-table.js';
import { type Catalogue, canonical, descriptionsOf, type Survey } from './catalogue.js';

export interface MigrationRequest extends Pick<Settings, 'migrations' | 'dropTables'> {
  readonly namespace: string;
  readonly definitions: ReadonlyMap<Model, Definition>;
  /** Each as `table.field`. */
  readonly dropFields?: readonly string[];
  /** The tables whose generated keys have to hold fractions. */
  readonly fractionalKeys?: readonly string[];
}

/** One table, before and after. */
export interface Transition {
  /** `undefined` for a new table. */
  readonly stored?: Layout | undefined;
  /** The same under its new names, which it gets first. */
  readonly from?: Layout | undefined;
  /** `undefined` for a table that is dropped. */
  readonly to?: Layout | undefined;
  readonly model?: Model | undefined;
  /** Set if every row has to pass through the model. Each call makes a new one. */
  readonly conversion?: (() => TableConversion) | undefined;
}

/** The initialisers that can be a column's default. */
export function defaultsOf(
  { description }: Model,
  { initialisers = {} }: Definition,
): StoredTable['defaults'] {
  const isStorable = (initialiser: Initialiser): boolean =>
    typeof initialiser === 'string' || !/\\u(0000|d[89a-f])/.test(canonical(initialiser.value));
  return Object.fromEntries(
    description.fields.flatMap(({ name, defaulted, codec }) => {
      const initialiser = Object.hasOwn(initialisers, name) ? initialisers[name] : undefined;
      return initialiser && defaulted && !codec && isStorable(initialiser) ? [[name, initialiser]] : [];
    }),
  );
}

/** Throws `SCHEMA_MISMATCH` for a change that would lose data. `epoch` is for the tables that need a new one. */
export function transitionsOf(
  catalogue: Catalogue,
  found: Survey,
  request: MigrationRequest,
  epoch: number,
): Transition[] {
  const { namespace, definitions } = request;
  const models = [...definitions.keys()];
  const renamed = withRenames(descriptionsOf(catalogue), models);
  const olds = catalogue.tables.map((table, i) => {
    const stored = withDormantCounter(table, found);
    return {
      stored: new Layout(namespace, stored),
      from: new Layout(namespace, underNames(stored, renamed[i] as TableDescription)),
    };
  });
  const oldOf = (name: string): (typeof olds)[number] | undefined =>
    olds.find(({ from }) => from.name === name);
  const dropped = olds.filter(({ from }) => !models.some(({ name }) => name === from.name));
  for (const { from } of dropped) if (!request.dropTables.includes(from.name)) throw withoutModel(from.name);
  const stillUsed = request.dropFields?.find((path) =>
    models.some(({ name, fields }) => [...fields.keys()].some((field) => path === `${name}.${field}`)),
  );
  if (stillUsed) throw invalidOption(`${showValue(stillUsed)} cannot be dropped, since its model has it.`);

  /** A reference has the type of the key that it holds, since the server compares no double with a bigint. */
  const isInteger = (
    table: TableDescription,
    field: FieldDescription,
    seen: readonly FieldDescription[] = [],
  ): boolean => {
    if (field.codec || !['number', 'bigint'].includes(keyKindOf(field.type) ?? '') || seen.includes(field))
      return false;
    const held = referencesIn(table).flatMap((reference) => {
      const parent = models.find(({ name }) => name === reference.table);
      const key = parent?.fields.keyFor(reference).parts[reference.fields.indexOf(field.name)];
      return key ?? [];
    });
    if (held.length > 0) return held.some((key) => isInteger(key.table, key.description, [...seen, field]));
    if (canonical(table.primaryKey.fields) !== canonical([field.name])) return false;
    const old = oldOf(table.name)?.from;
    if (old?.has(field.name))
      return (
        old.stored.integers.includes(field.name) &&
        !referencesIn(old.description).some(({ fields }) => fields.includes(field.name))
      );
    return table.primaryKey.generate === 'increment' && !request.fractionalKeys?.includes(table.name);
  };

  const kept = [...definitions].map(([model, definition]): Transition => {
    const { description } = model;
    const old = oldOf(model.name);
    const integers = description.fields
      .filter((field) => isInteger(description, field))
      .map(({ name }) => name);
    const draft = new Layout(
      namespace,
      recordOf(description, defaultsOf(model, definition), integers, old?.from, epoch),
    );
    if (old === undefined) return { to: draft, model };
    const { stored, from } = old;
    const isDiscarded = (name: string): boolean =>
      Boolean(request.dropFields?.includes(`${model.name}.${name}`));
    const isMigrated = (from.description.version ?? 1) !== (description.version ?? 1);
    const convert = (hidden: (name: string) => boolean): TableConversion => {
      const shown = (each: TableDescription): TableDescription => ({
        ...each,
        fields: each.fields.filter((_, i) => !hidden(from.description.fields[i]?.name as string)),
      });
      return new TableConversion(
        shown(stored.description),
        shown(from.description),
        model,
        request.migrations.get(model.name),
      );
    };
    convert(isDiscarded);
    const needsRewrite =
      isMigrated ||
      from.columns.some(({ field }) => draft.has(field.name) && isRetyped(from, draft, field.name));
    if (needsRewrite && from.columns.some(({ field }) => isDiscarded(field.name)))
      throw invalidOption(
        `The rows of ${model.name} have to be converted, so let a migration discard its fields.`,
      );
    const onlyAdds =
      !needsRewrite &&
      canonical(stored.description) === canonical(from.description) &&
      isAddition(from, draft);
    const to = onlyAdds ? new Layout(namespace, following(from, draft.stored)) : draft;
    return { stored, from, to, model, conversion: needsRewrite ? () => convert(() => false) : undefined };
  });
  return [...dropped, ...kept];
}

/** For a table that only gains. Instances with earlier models go on, and values that the same getters gave stay current. */
function following({ stored }: Layout, draft: StoredTable): StoredTable {
  const computations = draft.computations && revisionsAfter(stored, draft);
  return { ...draft, epoch: stored.epoch, ...(computations && { computations }) };
}

/** Whether a field that both have is stored in another way. */
function isRetyped(from: Layout, to: Layout, field: string): boolean {
  const [old, column] = [from.column(field), to.column(field)];
  return typeOf(old) !== typeOf(column) || old.undefinedFlag !== column.undefinedFlag;
}

/** Format 1 does not record a counter that its model no longer uses. */
function withDormantCounter(table: StoredTable, { relations }: Survey): StoredTable {
  if (table.format > 1 || table.counter) return table;
  const isThere = (part: string): boolean =>
    relations.get(shortened(`${table.description.name}:${part}`)) === 'S';
  return { ...table, counter: (['counter', ':counter'] as const).find(isThere) };
}

function underNames(table: StoredTable, description: TableDescription): StoredTable {
  const names = new Map(
    table.description.fields.map(({ name }, i) => [name, description.fields[i]?.name as string]),
  );
  const each = (fields: readonly string[]): string[] => fields.map((name) => names.get(name) as string);
  return {
    ...table,
    description,
    defaults: Object.fromEntries(
      Object.entries(table.defaults).map(([name, value]) => [names.get(name), value]),
    ),
    integers: each(table.integers),
    unfilled: each(table.unfilled),
    fineDates: each(table.fineDates),
    twins: each(table.twins),
  };
}

function recordOf(
  description: TableDescription,
  defaults: StoredTable['defaults'],
  integers: readonly string[],
  old: Layout | undefined,
  epoch: number,
): StoredTable {
  const { fields, primaryKey } = description;
  const needsModel = ({ name, defaulted }: FieldDescription, known: StoredTable['defaults']): boolean =>
    Boolean(defaulted) && !Object.hasOwn(known, name);
  const unfilled = fields.filter((field) => {
    const { name, optional, nullable, type } = field;
    if (
      !needsModel(field, defaults) ||
      optional ||
      nullable ||
      type === 'unknown' ||
      primaryKey.fields.includes(name)
    )
      return false;
    // A column from format 1 that is NOT NULL stays so.
    const was = old?.has(name) ? old.column(name) : undefined;
    return !(was && old && !was.mayBeNull && needsModel(was.field, old.stored.defaults));
  });
  const counterName = old && relationsOf(old).includes(old.nameOf('counter')) ? ':counter' : 'counter';
  const record: StoredTable = {
    format: FORMAT,
    description,
    epoch,
    defaults,
    counter: old?.stored.counter ?? (primaryKey.generate === 'increment' ? counterName : undefined),
    integers,
    unfilled: unfilled.map(({ name }) => name),
    fineDates: old?.stored.fineDates ?? [],
    twins: old?.stored.twins ?? [],
    ...(description.computed && { computations: { [computationOf(description)]: firstRevision(epoch) } }),
  };
  if (old === undefined) return record;
  const layout = new Layout(old.namespace, record);
  const stays = (name: string): boolean =>
    layout.has(name) && typeOf(layout.column(name)) === typeOf(old.column(name));
  const twins = record.twins.filter((name) => stays(name) && layout.column(name).twin);
  return { ...record, fineDates: record.fineDates.filter(stays), twins };
}

/** Whether an instance with the old model can go on: nothing that it relies on is gone. The columns' types are the same. */
function isAddition(from: Layout, to: Layout): boolean {
  const [old, now] = [from.description, to.description];
  const rulesOf = ({
    references,
    expires,
    caseInsensitive,
    accentInsensitive,
  }: FieldDescription): unknown[] => [references, expires, caseInsensitive, accentInsensitive];
  const keepsField = (field: FieldDescription): boolean => {
    if (!to.has(field.name)) return false;
    const later = to.column(field.name);
    const laterRules = rulesOf(later.field);
    // An old instance would take a cleared value for one that it has to fill in.
    const mayBeCleared =
      from.stored.unfilled.includes(field.name) && (later.field.optional || later.field.nullable);
    return (
      !mayBeCleared &&
      rulesOf(field).every((rule, i) => !rule || canonical(rule) === canonical(laterRules[i]))
    );
  };
  const uniqueOf = ({ indexes }: TableDescription): string[] =>
    indexes.filter(({ unique }) => unique).map(({ fields, where }) => canonical([fields.toSorted(), where]));
  return (
    old.kind === now.kind &&
    canonical(old.primaryKey.fields) === canonical(now.primaryKey.fields) &&
    old.fields.every(keepsField) &&
    computedPartsOf(from).every(({ sql, type }) =>
      computedPartsOf(to).some((part) => part.sql === sql && part.type === type),
    ) &&
    (old.references ?? []).every((each) =>
      now.references?.some((later) => canonical(later) === canonical(each)),
    ) &&
    uniqueOf(old).every((index) => uniqueOf(now).includes(index))
  );
}
