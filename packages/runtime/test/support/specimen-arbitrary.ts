// Random rows of `Specimen`, with the values that codecs and file formats tend to get wrong.
import fc from 'fast-check';

const unit = fc.oneof(
  fc.constantFrom('a', '\0', '\ufeff', '\ud83d', '\ude00', '\ufffd', 'é', '€', '😀'),
  fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
);
export const text = fc.oneof(
  fc.string({ unit }),
  fc.string({ unit, minLength: 60, maxLength: 300, size: 'max' }),
  fc.constantFrom(
    '__proto__',
    'constructor',
    'toJSON',
    '1',
    '$date',
    '$undefined',
    '$object',
    'null',
    'NaN',
    '007',
  ),
  fc.string({ unit: fc.constantFrom(...`'"\\=+-@ ,;\t\r\n1\x1a`), maxLength: 4 }),
);
const number = fc
  .oneof(
    fc.double(),
    fc.maxSafeInteger(),
    fc.integer(),
    fc.constantFrom(2 ** 31, -(2 ** 31) - 1, 2 ** 32, 2 ** 63, 2 ** 64),
  )
  .map((value) => value + 0);
const date = fc.date({ noInvalidDate: true });
const record = (value) => fc.array(fc.tuple(text, value), { maxLength: 4 }).map(Object.fromEntries);
const list = (value) => fc.array(value, { maxLength: 4 });
const plain = (fields, requiredKeys?) => fc.record(fields, { noNullPrototype: true, requiredKeys });

const { json, tree, anything } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(text, number, fc.boolean(), fc.constant(null)),
    list(tie('json')),
    record(tie('json')),
  ),
  tree: plain({ label: text, children: fc.oneof({ maxDepth: 3 }, fc.constant([]), list(tie('tree'))) }),
  anything: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(text, number, fc.bigInt(), date, fc.uint8Array(), fc.constantFrom(null, undefined, true, false)),
    list(tie('anything')),
    record(tie('anything')),
    list(tie('anything')).map((items) => new Set(items)),
    list(fc.tuple(tie('anything'), tie('anything'))).map((entries) => new Map(entries)),
  ),
}));

export const specimen = plain(
  {
    ...{ text, number, date, json, tree, anything },
    big: fc.oneof(fc.bigInt(), fc.constantFrom(0n, 2n ** 70n, -(2n ** 63n))),
    flag: fc.boolean(),
    bytes: fc.uint8Array(),
    level: fc.constantFrom(1, 2),
    sku: text,
    either: fc.oneof(text, number, fc.constant(null)),
    list: list(fc.option(text, { nil: undefined })),
    tuple: fc.oneof(
      fc.tuple(text),
      fc.tuple(text, number),
      fc.tuple(text, fc.constant(undefined), fc.boolean(), fc.boolean()),
    ),
    address: plain({ street: text, zip: fc.option(number, { nil: undefined }) }, ['street']),
    counts: record(number),
    map: list(fc.tuple(text, date)).map((entries) => new Map(entries)),
    set: list(fc.bigInt()).map((items) => new Set(items)),
    shape: fc.oneof(
      plain({ kind: fc.constant('circle'), radius: number }),
      plain({ kind: fc.constant('polygon'), corners: list(fc.tuple(number, number)) }),
    ),
  },
  [],
);
