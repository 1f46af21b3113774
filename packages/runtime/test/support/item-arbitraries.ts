// Random rows and filters of `Item`, over so few values that they often collide.
import fc from 'fast-check';

const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 3 });

export const VALUES = {
  id: fc.integer({ min: -3, max: 40 }),
  code: text('a', 'b', 'B', '\0', '\uffff'),
  email: text('x', 'X', 'y', '%'),
  size: fc.constantFrom(Number.NEGATIVE_INFINITY, -1, 0, 0.5, 2, 10, 256, Number.POSITIVE_INFINITY),
  colour: fc.constantFrom('red', 'green', 'blue'),
  serial: fc.constantFrom(-(2n ** 70n), -1n, 0n, 15n, 16n, 2n ** 70n, 2n ** 70n + 1n),
  active: fc.boolean(),
  seen: fc.constantFrom(-1, 0, 5, 1e12).map((time) => new Date(time)),
  note: text('n', 'N', '_', '😀'),
};
const ITEMS = {
  tags: fc.constantFrom('a', 'A', 'ab', 'b', 'c'),
  slots: fc.integer({ min: 0, max: 120 }),
};

const orUndefined = (value) => fc.option(value, { nil: undefined, freq: 3 });

const FIELDS = {
  ...VALUES,
  email: orUndefined(VALUES.email),
  serial: fc.option(VALUES.serial, { freq: 3 }),
  seen: orUndefined(VALUES.seen),
  note: orUndefined(VALUES.note),
  tags: fc.array(ITEMS.tags, { maxLength: 3 }),
  slots: fc.array(ITEMS.slots, { maxLength: 2 }).map((slots) => new Set(slots)),
};

export const item = fc.record(FIELDS, { noNullPrototype: true });

const { id: _, ...PATCHABLE } = { ...FIELDS, email: fc.option(FIELDS.email), seen: fc.option(FIELDS.seen) };
export const patch = fc
  .subarray(Object.keys(PATCHABLE), { maxLength: 3 })
  .chain((names) => fc.record(Object.fromEntries(names.map((name) => [name, PATCHABLE[name]]))));

const pattern = text('a', 'x', 'N', '%', '_', '\\%', '\\_');

function conditionOn(field) {
  const value = VALUES[field];
  const orNull = fc.option(value, { freq: 6 });
  const list = fc.array(orNull, { maxLength: 3 });
  const operands = {
    ...{ eq: orNull, ne: orNull, in: list, notIn: list },
    ...{ lt: value, lte: value, gt: value, gte: value, between: fc.tuple(value, value) },
    ...(['code', 'email', 'note'].includes(field) && {
      startsWith: value,
      endsWith: value,
      contains: value,
      like: pattern,
      ilike: pattern,
    }),
  };
  const operator = fc.oneof(
    ...Object.entries(operands).map(([name, operand]) => operand.map((given) => ({ [name]: given }))),
  );
  return fc.oneof(orNull, operator, merged(operator)).map((condition) => ({ [field]: condition }));
}

function merged(arbitrary) {
  return fc.tuple(arbitrary, arbitrary).map(([a, b]) => ({ ...a, ...b }));
}

const condition = fc.oneof(
  ...Object.keys(VALUES).map(conditionOn),
  conditionOn('colour'),
  conditionOn('size'),
  ...Object.entries(ITEMS).map(([field, value]) => value.map((has) => ({ [field]: { has } }))),
);

/** Always has a condition. */
export const filter = fc.letrec((tie) => ({
  filter: fc.oneof(
    { maxDepth: 2 },
    { weight: 3, arbitrary: condition },
    { weight: 3, arbitrary: merged(condition) },
    fc.array(tie('filter'), { minLength: 1, maxLength: 3 }).map((AND) => ({ AND })),
    fc.array(tie('filter'), { minLength: 1, maxLength: 3 }).map((OR) => ({ OR })),
    tie('filter').map((NOT) => ({ NOT })),
  ),
})).filter;

export const orderBy = fc.array(
  fc
    .tuple(
      fc.constantFrom(...Object.keys(VALUES), 'colour', 'size'),
      fc.constantFrom('asc', 'desc'),
      fc.constantFrom(undefined, undefined, 'first', 'last'),
    )
    .map(([field, direction, nulls]) => ({ [field]: nulls ? { direction, nulls } : direction })),
  { maxLength: 3 },
);
