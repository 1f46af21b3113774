// The parts of a finished group, as fields of it, so that groups are filtered and ordered as rows are.
import { Field } from '../model/field.js';
import type { Model } from '../model/model.js';
import { type FieldDescription, resolveType } from '../schema/description.js';
import type { PlainObject } from '../values/objects.js';

export const MEASURES = ['sum', 'min', 'max', 'avg', 'countDistinct'] as const;
export type Measure = (typeof MEASURES)[number];

export class Figure extends Field {
  /** Of its operand in the part. Absent for the count. */
  readonly key: string | undefined;

  constructor(
    model: Model,
    readonly part: Measure | 'group' | 'count',
    of?: Field,
  ) {
    const key = of?.name;
    const name = key === undefined ? part : `${part}.${key}`;
    super(model.description, { ...valuesIn(part, of), name, nullable: true }, (group) => {
      const value = (group as PlainObject)[part];
      return key === undefined ? value : (value as PlainObject)[key];
    });
    this.key = key;
  }
}

function valuesIn(part: Figure['part'], of: Field | undefined): Omit<FieldDescription, 'name'> {
  const isNumber = part === 'avg' || part === 'countDistinct' || (part === 'sum' && of?.keyKind === 'number');
  if (of === undefined || isNumber) return { type: 'number' };
  return { ...of.description, type: of.itemType ?? resolveType(of.description.type, of.table.types) };
}
