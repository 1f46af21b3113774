// A table's description, as the page needs it.
import type { FieldDescription, ValueType } from '@rowdex/runtime';
import { plainDecimal, showConstraints, showDecimal, showType } from '@rowdex/runtime/tools';
import type { Editor, FieldShape, TableShape } from '../protocol.js';
import { memberName } from './shown.js';
import type { Table } from './table.js';

const HINTS = new Map<ValueType, string>([
  ['number', 'A number'],
  ['bigint', 'A whole number'],
  ['date', '2025-03-04T12:30:00Z'],
  ['bytes', 'Base64'],
]);

export function shapeOf(table: Table): TableShape {
  const [{ name, kind, indexes }, fields] = [table.description, table.shownFields];
  const isOnOneField = (index: (typeof indexes)[number]): boolean =>
    index.fields.length === 1 && !index.where && fields.some((field) => field.name === index.fields[0]);
  const indexOn = (field: FieldDescription): FieldShape['index'] => {
    if (table.keyFields.includes(field)) return 'primary';
    const index = indexes.find((each) => isOnOneField(each) && each.fields[0] === field.name);
    return index && (index.unique ? 'unique' : 'plain');
  };
  return {
    name,
    kind,
    fields: fields.map((field) => ({ ...fieldShapeOf(table, field), index: indexOn(field) })),
    indexes: indexes
      .filter((index) => !isOnOneField(index))
      .map((index) => ({
        fields: index.fields,
        isUnique: index.unique ?? false,
        isPartial: 'where' in index,
      })),
  };
}

function fieldShapeOf(table: Table, field: FieldDescription): Omit<FieldShape, 'index'> {
  const {
    name,
    type,
    optional,
    nullable,
    defaulted,
    codec,
    decimal,
    constraints = {},
    version = false,
  } = field;
  const reference = table.referenceOf(field);
  const isGenerated =
    version ||
    (field.generated === 'always' && !table.isInMemory) ||
    (table.description.primaryKey.generate && table.keyFields.includes(field));
  return {
    name,
    type:
      (decimal ? showDecimal(decimal) : showType(type)) +
      (nullable ? ' | null' : '') +
      (optional ? ' | undefined' : ''),
    constraints: showConstraints(constraints),
    isVersion: version,
    isComputed: table.field(name).isComputed,
    isSortable: table.field(name).isScalar && !codec,
    isNumeric: type === 'number' || type === 'bigint' || decimal !== undefined,
    missing: nullable ? 'null' : optional ? 'undefined' : undefined,
    fallback: isGenerated ? 'generated' : defaulted ? 'default' : undefined,
    references: reference && {
      table: reference.table,
      onDelete: reference.onDelete ?? 'restrict',
      ...(reference.key && { fields: reference.fields, key: reference.key }),
    },
    editor: editorOf(table, field),
  };
}

export function editorOf({ json }: Table, field: FieldDescription): Editor {
  const type = json.narrow(field.type);
  const hint = field.decimal ? plainDecimal('0', field.decimal.scale) : HINTS.get(type);
  if (hint !== undefined) return { kind: 'line', hint };
  const members =
    type === 'boolean' ? [true, false] : typeof type === 'object' && type.kind === 'enum' && type.values;
  if (!members) return { kind: type === 'string' ? 'text' : 'json' };
  const options = members.map((member) => ({
    label: memberName(member, type) ?? String(member),
    json: JSON.stringify(json.toJson(member, type)),
  }));
  return { kind: 'choice', options };
}
