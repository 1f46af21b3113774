// What `renamedFrom` makes of the descriptions of stored tables.
import { RowdexError } from '../errors.js';
import type { IndexDescription, TableDescription } from '../schema/description.js';
import type { Model } from './model.js';

/** The same tables, with their fields in the same order, under the names that the models have for them now. */
export function withRenames(
  stored: readonly TableDescription[],
  models: readonly Model[],
): TableDescription[] {
  const tables = renames(
    stored.map(({ name }) => name),
    new Map(models.map(({ name, formerNames }) => [name, formerNames.table])),
  );
  const fieldsIn = (table: string): Map<string, string> => {
    const name = tables.get(table) ?? table;
    const model = models.find((each) => each.name === name);
    const wanted = [...(model?.fields.keys() ?? [])].map(
      (field) => [field, model?.formerNames.fields.get(field) ?? []] as const,
    );
    const old = stored.find((each) => each.name === table)?.fields ?? [];
    return renames(
      old.map((field) => field.name),
      new Map(wanted),
      name,
    );
  };
  return stored.map((old) => {
    const [name, fields] = [tables.get(old.name) ?? old.name, fieldsIn(old.name)];
    // A path follows the field that it leads into.
    const renamedField = (field: string): string =>
      fields.get(field) ?? field.replace(/^[^.]*(?=\.)/, (root) => fields.get(root) ?? root);
    const renamedFilter = (filter: object): Record<string, unknown> =>
      Object.fromEntries(
        Object.entries(filter).map(([key, part]) => {
          if (key === 'AND' || key === 'OR') return [key, part.map(renamedFilter)];
          return key === 'NOT' ? [key, renamedFilter(part)] : [renamedField(key), part];
        }),
      );
    const renamed = <Index extends IndexDescription>(index: Index): Index => ({
      ...index,
      fields: index.fields.map(renamedField),
      ...(index.where && { where: renamedFilter(index.where) }),
    });
    return {
      ...old,
      name,
      fields: old.fields.map(({ references, ...field }) => ({
        ...field,
        name: fields.get(field.name) ?? field.name,
        ...(references && {
          references: { ...references, table: tables.get(references.table) ?? references.table },
        }),
      })),
      primaryKey: renamed(old.primaryKey),
      indexes: old.indexes.map(renamed),
      ...(old.references && {
        references: old.references.map(({ table, key, ...reference }) => ({
          ...renamed(reference),
          table: tables.get(table) ?? table,
          ...(key && { key: key.map((field) => fieldsIn(table).get(field) ?? field) }),
        })),
      }),
    };
  });
}

/** From stored names to new ones. A name that is stored already has been renamed before, so its former ones are free. */
function renames(
  stored: readonly string[],
  wanted: ReadonlyMap<string, readonly string[]>,
  table?: string,
): Map<string, string> {
  const found = new Map<string, string>();
  const refuse = (name: string, problem: string): never => {
    const what = table === undefined ? `The table ${name}` : `The field ${table}.${name}`;
    const concerned = table === undefined ? { table: name } : { table, field: name };
    throw new RowdexError('SCHEMA_MISMATCH', `${what} ${problem}`, concerned);
  };
  for (const [name, formerNames] of wanted) {
    const [from, other] = stored.includes(name)
      ? []
      : formerNames.filter((former) => stored.includes(former));
    if (from === undefined) continue;
    if (other !== undefined)
      refuse(name, `is renamed from ${from} and from ${other}, which are both stored. Name only one.`);
    if (found.has(from))
      refuse(name, `is renamed from ${from}, and so is ${found.get(from)}. Only one can be.`);
    found.set(from, name);
  }
  return found;
}
