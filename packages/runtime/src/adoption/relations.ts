// Names for the relations that foreign keys give, on both sides.
import {
  indexName,
  type ReferenceDescription,
  referencesIn,
  type TableDescription,
} from '../schema/description.js';
import { areSame } from './keys.js';
import { Names, RESERVED_FIELD_NAMES, relationName, upperFirst } from './names.js';
import type { InverseNames } from './source.js';
import { plural, singular } from './words.js';

/** With the names of fields and models. */
export interface Link extends Pick<ReferenceDescription, 'fields' | 'table' | 'onDelete'> {
  readonly key: readonly string[];
  readonly isToPrimaryKey: boolean;
}

/** A `then` would make a row look like a promise, and the others' accessors would hide members of every object. */
const NO_RELATION = ['then', 'value', 'isPrototype', ...RESERVED_FIELD_NAMES];

/** One without a `key` stands on its field. */
export function namedReferences(fields: readonly string[], links: readonly Link[]): ReferenceDescription[] {
  const taken = new Names([...fields, ...NO_RELATION]);
  const accessors = new Names(NO_RELATION);
  const onFields = links.map(({ fields: [field = '', ...more], isToPrimaryKey }) => {
    const name = relationName(field);
    const fits =
      isToPrimaryKey && more.length === 0 && accessors.isFree(name) && (name === field || taken.isFree(name));
    // A table that shares its parent's key would have a relation named `id`.
    if (!fits || field === 'id') return false;
    if (name !== field) taken.take(name);
    return Boolean(accessors.take(name));
  });
  return links.map(({ fields: own, table, key, onDelete }, i) => {
    const common = { fields: own, table, ...(onDelete && { onDelete }) };
    if (onFields[i]) return { name: own[0] as string, ...common };
    const parent = singular(table);
    const telling = own.filter((field, at) => field !== key[at] && relationName(field) !== field).slice(-1);
    const name = taken.take(...telling.map(relationName), parent, `${parent}By${upperFirst(indexName(own))}`);
    return { name, ...common, key };
  });
}

/** The members that each model has before any other names a relation on it. */
export function membersOf(table: TableDescription, more: readonly string[] = []): Names {
  return new Names([
    ...table.fields.map(({ name }) => name),
    ...referencesIn(table).map(roleOf),
    ...NO_RELATION,
    ...more,
  ]);
}

function roleOf({ name, key }: ReferenceDescription): string {
  return key ? name : relationName(name);
}

/** By reference. It takes the names from `members`, which is by table. */
export function inversesOf(
  child: TableDescription,
  members: ReadonlyMap<string, Names>,
): Map<string, InverseNames> {
  const references = referencesIn(child);
  return new Map(
    references.map((reference) => {
      const taken = members.get(reference.table) as Names;
      const isOne = [{ ...child.primaryKey, unique: true, where: undefined }, ...child.indexes].some(
        ({ fields, unique, where }) =>
          unique && !where && fields.every((name) => reference.fields.includes(name)),
      );
      const role = roleOf(reference);
      const isSelf = reference.table === child.name;
      const isOnly = references.filter(({ table }) => table === reference.table).length === 1;
      const rows = isOne ? singular(child.name) : plural(child.name);
      const name = taken.take(
        ...(isSelf && /^parent/.test(role) ? [isOne ? 'child' : 'children'] : []),
        ...(isOnly && !isSelf ? [rows] : []),
        `${rows}${/By$/.test(role) ? '' : 'By'}${upperFirst(role)}`,
      );
      const other = otherEnd(child, reference, references);
      const far = other && plural(other.table === reference.table ? roleOf(other) : other.table);
      const manyToMany = far && taken.take(far, `${far}Via${upperFirst(singular(child.name))}`);
      return [
        reference.name,
        { [isOne ? 'inverseOne' : 'inverse']: name, ...(manyToMany && { manyToMany }) },
      ];
    }),
  );
}

/** The first reference that makes up the rest of the primary key, as the generator finds it. */
function otherEnd(
  { primaryKey }: TableDescription,
  reference: ReferenceDescription,
  references: readonly ReferenceDescription[],
): ReferenceDescription | undefined {
  const isWhole = (names: readonly string[]): boolean =>
    areSame([...new Set(names)].sort(), [...primaryKey.fields].sort());
  return isWhole(reference.fields)
    ? undefined
    : references.find(({ fields }) => !isWhole(fields) && isWhole([...reference.fields, ...fields]));
}
