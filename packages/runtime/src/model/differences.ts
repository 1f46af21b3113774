import { type FieldDescription, fieldType, type TableDescription } from '../schema/description.js';
import { showType } from '../values/show.js';
import { typeFits } from './type-fit.js';

/** Each can hold whatever those before it can. */
const KINDS = ['set', 'bag', 'duplicateBag'];

/** The changes to a table that would drop or reinterpret its stored rows. */
export function unsafeDifferences(
  stored: TableDescription,
  current: TableDescription,
): { field?: string; text: string }[] {
  const differences: { field?: string; text: string }[] = [];
  const [oldKey, key] = [stored.primaryKey.fields, current.primaryKey.fields];
  if (oldKey.length !== key.length || !oldKey.every((name) => key.includes(name))) {
    differences.push({ text: `the primary key was ${oldKey.join(', ')} and is now ${key.join(', ')}` });
  }
  const [oldKind, kind] = [stored.kind ?? 'set', current.kind ?? 'set'];
  if (KINDS.indexOf(kind) < KINDS.indexOf(oldKind))
    differences.push({ text: `it was a ${oldKind} and is now a ${kind}` });
  for (const old of stored.fields) {
    const field = current.fields.find(({ name }) => name === old.name);
    if (field === undefined) {
      differences.push({ field: old.name, text: `the field ${old.name} is gone` });
    } else if (field.expires && !old.expires) {
      differences.push({ field: old.name, text: `the field ${old.name} would now make rows expire` });
    } else if (old.references && field.references && old.references.table !== field.references.table) {
      const change = `referred to ${old.references.table} and now refers to ${field.references.table}`;
      differences.push({ field: old.name, text: `the field ${old.name} ${change}` });
    } else if (Boolean(old.codec) !== Boolean(field.codec)) {
      differences.push({
        field: old.name,
        text: `the field ${old.name} has ${field.codec ? 'gained a' : 'lost its'} codec`,
      });
    } else if (!typeFits(fieldType(asConverted(old, field)), stored.types, fieldType(field), current.types)) {
      const [was, is] = [showType(fieldType(old)), showType(fieldType(field))];
      const change = was === is ? `has changed inside ${is}` : `was ${was} and is now ${is}`;
      const hint =
        typeof old.type === 'object' && old.type.kind === 'enum' && old.type.members
          ? ', and rows hold the old numbers, which a migration has to map'
          : '';
      differences.push({ field: old.name, text: `the field ${old.name} ${change}${hint}` });
    }
  }
  for (const { name, table } of stored.references ?? []) {
    const now = current.references?.find((each) => each.name === name)?.table ?? table;
    if (now !== table)
      differences.push({ field: name, text: `${name} referred to ${table} and now refers to ${now}` });
  }
  for (const { name, optional, nullable, defaulted } of current.fields) {
    if (!optional && !nullable && !defaulted && !stored.fields.some((old) => old.name === name)) {
      differences.push({ field: name, text: `the new field ${name} is required and has no default` });
    }
  }
  return differences;
}

/** A number that becomes a decimal keeps the digits that JavaScript shows for it. */
export function becomesDecimal(old: FieldDescription | undefined, field: FieldDescription): boolean {
  return old?.type === 'number' && field.decimal !== undefined;
}

function asConverted(old: FieldDescription, field: FieldDescription): FieldDescription {
  return becomesDecimal(old, field) ? { ...old, type: 'string' } : old;
}
