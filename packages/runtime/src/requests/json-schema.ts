// The JSON that json-values.ts reads, or the values that it makes of it, as JSON Schema.

import { RowdexError } from '../errors.js';
import type { Field } from '../model/field.js';
import {
  type Constraints,
  type DecimalSize,
  type TableDescription,
  type TupleType,
  tupleLengths,
  type ValueType,
} from '../schema/description.js';
import { JsonValues } from '../values/json-values.js';
import type { PlainObject } from '../values/objects.js';
import { invalidOption } from '../values/options.js';
import { showValue } from '../values/show.js';

const DRAFTS = new Map([
  ['draft-2020-12', { $schema: 'https://json-schema.org/draft/2020-12/schema' }],
  ['draft-07', { $schema: 'http://json-schema.org/draft-07/schema#' }],
  ['openapi-3.0', {}],
]);

/** Where a union leaves their type open, these are tagged. */
const TAGGED = ['date', 'bigint', 'bytes', 'set', 'map'];

const NOT_JSON: Record<string, string> = {
  date: 'a Date',
  bigint: 'a bigint',
  bytes: 'bytes',
  set: 'a Set',
  map: 'a Map',
  undefined: 'undefined',
};

export function jsonSchemaOf(
  table: TableDescription,
  fields: readonly Field[],
  required: readonly string[],
  target: string,
  side: 'input' | 'output',
): PlainObject {
  if (!DRAFTS.has(target))
    throw invalidOption(
      `The target of a JSON Schema is one of ${[...DRAFTS.keys()].join(', ')}, but is ${showValue(target)}.`,
    );
  const isOpenApi = target === 'openapi-3.0';
  const home = target === 'draft-2020-12' ? '$defs' : 'definitions';
  const [json, named] = [new JsonValues(table), new Map<string, unknown>()];

  let field: Field;
  /** For a value that only its spelling in JSON makes JSON. */
  const refuseOutput = (what: string): void => {
    if (side === 'input') return;
    throw new RowdexError(
      'INVALID_OPTION',
      `The output of this validator has ${what} in ${field.name}, which JSON Schema cannot describe. Use jsonSchema.input, or omit the field.`,
      { table: table.name, field: field.name },
    );
  };

  // OpenAPI 3.0 has no type for it, and takes `nullable` only beside a type.
  const onlyNull = isOpenApi ? { type: 'string', nullable: true, enum: [null] } : { type: 'null' };
  const orNull = (schema: PlainObject): PlainObject =>
    isOpenApi && schema.type && !schema.enum ? { ...schema, nullable: true } : { anyOf: [schema, onlyNull] };
  const objectOf = (
    members: readonly (readonly [string, unknown])[],
    needed: readonly string[],
    rest: unknown = false,
  ): PlainObject => ({
    type: 'object',
    properties: Object.fromEntries(members),
    ...(needed.length > 0 && { required: needed }),
    additionalProperties: rest,
  });
  const tupleOf = (type: TupleType, isOpen: boolean): PlainObject => {
    const { min, max } = tupleLengths(type);
    const items = type.items.map((item) => of(item, isOpen));
    const later = [type.rest ?? [], type.last ?? []].flat().map((item) => of(item, isOpen));
    const rest = later.length > 0 && { anyOf: later };
    const lengths = { type: 'array', minItems: min, ...(Number.isFinite(max) && { maxItems: max }) };
    if (isOpenApi || items.length === 0)
      return { ...lengths, items: items.length + later.length > 0 ? { anyOf: [...items, ...later] } : {} };
    return home === '$defs'
      ? { ...lengths, prefixItems: items, items: rest }
      : { ...lengths, items, additionalItems: rest };
  };
  const of = (type: ValueType, isOpen = false): PlainObject => {
    const kind = typeof type === 'string' ? type : type.kind;
    if (kind in NOT_JSON) refuseOutput(NOT_JSON[kind] as string);
    if (isOpen && TAGGED.includes(kind)) return objectOf([[`$${kind}`, natural(type, true)]], [`$${kind}`]);
    return natural(type, isOpen);
  };
  const natural = (type: ValueType, isOpen: boolean): PlainObject => {
    if (type === 'unknown') return {};
    if (type === 'date') return { type: 'string', format: 'date-time' };
    if (type === 'bigint') return { type: 'string', pattern: '^-?\\d+$' };
    if (type === 'bytes')
      return { type: 'string', ...(isOpenApi ? { format: 'byte' } : { contentEncoding: 'base64' }) };
    if (type === 'undefined') return objectOf([['$undefined', { enum: [true] }]], ['$undefined']);
    if (typeof type === 'string') return type === 'null' ? onlyNull : { type };
    switch (type.kind) {
      case 'enum': {
        if (type.values.some((value) => typeof value === 'bigint')) refuseOutput('a bigint');
        const values = type.values.map((value) => (typeof value === 'bigint' ? String(value) : value));
        return {
          ...(values.every((value) => typeof value === typeof values[0]) && { type: typeof values[0] }),
          enum: values,
        };
      }
      case 'array':
      case 'set':
        return { type: 'array', items: of(type.of, isOpen) };
      case 'map':
        return { type: 'array', items: tupleOf({ kind: 'tuple', items: [type.key, type.of] }, isOpen) };
      case 'tuple':
        return tupleOf(type, isOpen);
      case 'union':
        return {
          anyOf: type.of.map((member) =>
            of(member, isOpen || (json.narrow(type) === 'unknown' && !json.isDiscriminated(type))),
          ),
        };
      case 'object': {
        const members = Object.entries(type.fields).map(
          ([name, member]) =>
            [
              name,
              side === 'input' && type.optional?.includes(name) && member !== 'unknown'
                ? { anyOf: [of(member, isOpen), of('undefined')] }
                : of(member, isOpen),
            ] as const,
        );
        return objectOf(
          members,
          Object.keys(type.fields).filter((name) => !type.optional?.includes(name)),
          type.rest && of(type.rest, isOpen),
        );
      }
      case 'named':
        if (isOpenApi)
          throw invalidOption(
            `${type.name} is a recursive type, which one schema of OpenAPI 3.0 cannot hold. Omit its field, or use 'draft-2020-12', as OpenAPI 3.1 does.`,
          );
        if (!named.has(type.name))
          named.set(type.name, undefined).set(type.name, of(table.types?.[type.name] as ValueType, isOpen));
        return { $ref: `#/${home}/${encodeURIComponent(type.name)}` };
    }
  };

  const members = fields.map((each) => {
    field = each;
    const { name, type, optional, nullable, constraints, decimal } = each.description;
    if (each.codec) refuseOutput("a codec's value");
    const keywords = decimal ? { pattern: patternOf(decimal) } : constraints && keywordsOf(type, constraints);
    const present = { ...of(type), ...keywords };
    return [name, (optional || nullable) && type !== 'unknown' ? orNull(present) : present] as const;
  });
  return {
    ...DRAFTS.get(target),
    ...objectOf(members, required),
    ...(named.size > 0 && { [home]: Object.fromEntries(named) }),
  };
}

function patternOf({ scale, precision }: DecimalSize): string {
  const whole = precision === undefined ? '[0-9]*' : `0*[0-9]{0,${precision - scale}}`;
  return `^[+-]?(?=\\.?[0-9])${whole}(\\.[0-9]{0,${scale}}0*)?$`;
}

/** JSON has bigints, decimals and bytes as strings, whose bounds no keyword can say. */
function keywordsOf(
  type: ValueType,
  { integer, min, max, minLength, maxLength, pattern }: Constraints,
): PlainObject {
  const keywords =
    type === 'number'
      ? { type: integer ? 'integer' : 'number', minimum: min, maximum: max }
      : type === 'string'
        ? { minLength, maxLength, pattern: pattern && isFitForSchema(pattern) ? pattern.source : undefined }
        : typeof type === 'object' && { minItems: minLength, maxItems: maxLength };
  return Object.fromEntries(Object.entries(keywords).filter(([, value]) => value !== undefined));
}

/** A schema's patterns have no flags, and validators read them as with `u`. */
function isFitForSchema({ source, flags }: NonNullable<Constraints['pattern']>): boolean {
  try {
    return new RegExp(source, `${flags.replace('u', '')}u`).flags === 'u';
  } catch {
    return false;
  }
}
