import { existsSync } from 'node:fs';
import { GenerateError } from '@rowdex/codegen';
import { expect, test } from 'vitest';
import { IMPORTS, model, project } from './support.js';

/** For each case: what goes in a model's body, or a whole file; the text that is marked; and a part of the message. */
const CASES = [
  ['pattern!: RegExp;', 'pattern', 'is RegExp, which cannot be stored'],
  ['value!: any;', 'value', 'Use unknown'],
  ['bag!: Record<string, any>;', 'bag', '.bag[key] is any'],
  ['thing!: object;', 'thing', 'Record<string, unknown>'],
  ['empty!: {};', 'empty', 'Record<string, unknown>'],
  ['token!: symbol;', 'token', 'is symbol'],
  ['run = () => 1;', 'run', 'make it a method'],
  ['deep!: { list: [string, { done: Promise<void> }] };', 'deep', '.deep.list[1].done is Promise<void>'],
  ['floats!: Float32Array;', 'floats', '@Field({ codec })'],
  ['self?: Case;', 'self', '@Field({ codec })'],
  ['lost!: Missing;', 'lost', 'cannot be resolved'],
  ['nothing = null;', 'nothing', 'can never hold a value'],
  ['#secret = 1;', '#secret', 'private secret'],
  ['#helper() {}', '#helper', '#private member'],
  ['accessor kept = 1;', 'kept', 'Remove the `accessor`'],
  ['[Symbol.toStringTag] = "";', '[Symbol.toStringTag]', 'plain name'],
  ['@ExpiresAt() until!: number;', 'until', 'is not a Date'],
  ['@ExpiresAt() a!: Date; @ExpiresAt() b!: Date;', 'b', 'a second @ExpiresAt'],
  ['@References(() => Date) a!: number;', '@References(() => Date)', 'does not refer to a model'],
  ['@References(() => Case) a!: string;', '@References(() => Case)', 'Make it one number'],
  ['@References(() => Case) a!: number[];', '@References(() => Case)', 'Make it one number'],
  ['@References(() => Case) valueId!: number;', '@References(() => Case)', 'valueOf, which is taken'],
  [
    "@References(() => Case, { onDelete: 'setNull' }) a!: number;",
    "@References(() => Case, { onDelete: 'setNull' })",
    'nullable or optional',
  ],
  [
    '@ExpiresAt() until!: Date; @References(() => Case) a!: number;',
    '@References(() => Case)',
    'cannot restrict',
  ],
  [
    `@Table({ references: [{ name: 'twin', fields: ['b'], to: () => Case, key: ['a'], onDelete: 'cascade' }] }) export class Case {
      @PrimaryKey() id!: number; @ExpiresAt() until!: Date; b?: number; @Indexed() @References(() => Case, { onDelete: 'setNull' }) a?: number; }`,
    "@References(() => Case, { onDelete: 'setNull' })",
    'cannot then clear a',
  ],
  [
    '@PrimaryKey() part!: number; @References(() => Case) a!: number;',
    '@References(() => Case)',
    'cannot be referred to',
  ],
  [
    "@Table({ kind: 'bag' }) export class Case { @PrimaryKey({ generate: 'uuid' }) id!: string; }",
    'id',
    'cannot be generated',
  ],
  ['@Field({ min: 1 }) name!: string;', '{ min: 1 }', 'use minLength'],
  ['@Field({ pattern: /a/ }) tags!: string[];', '{ pattern: /a/ }', 'That needs a string'],
  ['@Field({ pattern: /a/g }) name!: string;', '{ pattern: /a/g }', 'without the flags g and y'],
  [
    "@Field({ pattern: new RegExp('a') }) name!: string;",
    "{ pattern: new RegExp('a') }",
    'does not run your code',
  ],
  ['@Field({ min: 0.5 }) big!: bigint;', '{ min: 0.5 }', 'a whole one'],
  ['@Field({ maxLength: -1 }) name!: string;', '{ maxLength: -1 }', 'a whole number from 0'],
  ['@Field({ min: 1, maximum: 2 }) size!: number;', '{ min: 1, maximum: 2 }', 'has no option "maximum"'],
  ['@Field({ minimum: 2 }) size!: number;', '@Field({ minimum: 2 })', 'needs a constraint'],
  ['@Field({ decimal: { scale: 2 } }) size!: number;', '{ decimal: { scale: 2 } }', 'cannot have "decimal"'],
  [
    '@Field({ decimal: { scale: 3, precision: 2 } }) size!: string;',
    '{ decimal: { scale: 3, precision: 2 } }',
    'not valid',
  ],
  [
    "@Field({ decimal: { scale: 1 } }) size = '0.25';",
    '@Field({ decimal: { scale: 1 } })',
    'at most 1 digit after',
  ],
  [
    "@Field({ decimal: { scale: 1 }, min: '10', max: '9' }) size!: string;",
    "@Field({ decimal: { scale: 1 }, min: '10', max: '9' })",
    'No value of size',
  ],
  [
    '@Field({ decimal: { scale: 1 }, maxLength: 9 }) size!: string;',
    '{ decimal: { scale: 1 }, maxLength: 9 }',
    'is a decimal',
  ],
  ['@Field({ min: 2, max: 1 }) size!: number;', '@Field({ min: 2, max: 1 })', 'No value of size'],
  ['@Field({ min: 1 }) size = 0;', '@Field({ min: 1 })', 'The default of size must be at least 1, but is 0'],
  ['@Field({ minLength: 1 }) tags: string[] = [];', '@Field({ minLength: 1 })', 'at least 1 item, but has 0'],
  [
    '@Field({ maxLength: 9, codec: { encode: (r: RegExp) => r.source, decode: RegExp } }) r!: RegExp;',
    '{ maxLength: 9, codec: { encode: (r: RegExp) => r.source, decode: RegExp } }',
    'has a codec',
  ],
  [
    "export class Case { @PrimaryKey({ generate: 'increment' }) @Field({ min: 1 }) id!: number; }",
    '@Field({ min: 1 })',
    'is generated',
  ],
  ['@Version() edit?: number;', 'edit', 'cannot be a @Version'],
  ['@Version() edit!: string;', 'edit', 'cannot be a @Version'],
  ['@Version() @Field({ max: 9 }) edit!: number;', 'edit', 'cannot be a @Version'],
  ['@Version() a!: number; @Version() b!: number;', 'b', 'a second @Version'],
  [
    "@Table({ kind: 'bag' }) export class Case { @PrimaryKey() id!: number; @Version v!: number; }",
    'v',
    'of a bag',
  ],
  ['OR = 1;', 'OR', 'cannot be named OR'],
  ['valueOf = 1;', 'valueOf', 'cannot be named valueOf'],
  ['@Indexed() get label() { return ""; }', '@Indexed()', 'Add @Computed()'],
  ['@Computed() label!: string;', '@Computed()', 'Put it on a getter'],
  ['@Computed() private get label() { return ""; }', '@Computed()', 'needs a public getter'],
  ['@Computed() get place() { return { x: 1 }; }', 'place', 'It must give a key'],
  ['@Computed() @Field({ min: 1 }) get size() { return 1; }', '@Field({ min: 1 })', 'A getter cannot have'],
  ['@Computed() @PrimaryKey() get size() { return 1; }', '@PrimaryKey()', 'A getter cannot have'],
  ...[
    ["fields: ['a', 'nope']", 'does not store'],
    ["fields: ['b', 'a']", 'No key of'],
    ["fields: ['a', 'b'], key: ['a', 'c']", 'It has [a, b] and [c] and [d]'],
    ["fields: ['a']", 'Name one with `key`'],
    ["fields: ['a', 'b'], onDelete: 'setNull'", 'one of its fields nullable'],
  ].map(([options, message]) => {
    const reference = `{ name: 'up', to: () => Case, ${options} }`;
    const fields =
      '@PrimaryKey() a!: string; @PrimaryKey() b!: string; @Indexed() c!: string; @Indexed() d!: string;';
    return [`@Table({ references: [${reference}] }) export class Case { ${fields} }`, reference, message];
  }),
  ['@Indexed() static count = 1;', '@Indexed()', 'not on an instance field'],
  ['@Indexed() point!: { x: number };', '@Indexed()', 'cannot be indexed'],
  ['@Indexed() mixed!: string | number;', '@Indexed()', 'cannot be indexed'],
  ['@Indexed() holes!: (string | null)[];', '@Indexed()', 'cannot be indexed'],
  [
    '@Indexed({ caseInsensitive: true }) year!: number;',
    '@Indexed({ caseInsensitive: true })',
    'has no case',
  ],
  ['@Indexed({ unique: true }) a!: string;', '{ unique: true }', 'has no option "unique"'],
  [
    '@Indexed({ caseInsensitive: Math.random() > 1 }) a!: string;',
    '{ caseInsensitive: Math.random() > 1 }',
    'does not run your code',
  ],
  [
    '@Indexed() year!: number; @IndexedNonUnique() Year!: number;',
    '@IndexedNonUnique()',
    'would both get findByYear',
  ],
  ['@Indexed() @IndexedNonUnique() a!: string;', '@IndexedNonUnique()', 'two indexes on a'],
  ['@Indexed() _!: string;', '@Indexed()', 'No method can be named'],
  ['@PrimaryKey() part?: string;', 'part', 'may be missing'],
  ['@PrimaryKey() parts!: string[];', 'parts', 'cannot be a primary key'],
  ["@PrimaryKey({ generate: 'uuid' }) part!: string;", 'part', 'cannot be generated'],
  [
    '@Field({ codec: { encode: (r: RegExp) => r, decode: (r: RegExp) => r } }) r!: RegExp;',
    'r',
    'as its codec encodes it',
  ],
  [
    '@Indexed @Field({ codec: { encode: (r: RegExp) => r.source, decode: RegExp } }) r!: RegExp;',
    '@Indexed',
    'has no order',
  ],
  ["export class Case { @PrimaryKey({ generate: 'uuid' }) id!: number; }", 'id', 'needs a string'],
  ['export class Case { @PrimaryKey() @Indexed() id!: number; }', '@Indexed()', 'an index already'],
  ['export class Case { @Indexed() id!: number; }', 'Case', 'has no @PrimaryKey'],
  ['class Case { @PrimaryKey() id!: number; }', 'Case', 'is not exported'],
  ['export namespace N { export class Case { @PrimaryKey() id!: number; } }', 'Case', 'is not exported'],
  ['export class Case<T> { @PrimaryKey() id!: number; value!: T }', 'Case', 'is generic'],
  ['export default class { @PrimaryKey() id!: number; }', '@PrimaryKey()', 'needs a class name'],
  ['export class Case extends Error { @PrimaryKey() id!: number; }', 'Error', 'cannot extend a built-in'],
  ['export class Case extends Gone { @PrimaryKey() id!: number; }', 'Gone', 'Check its import'],
  [
    "@Table({ name: 'close' }) export class Case { @PrimaryKey() id!: number; }",
    "{ name: 'close' }",
    'db.close has another meaning',
  ],
  [
    '@Table({ version: 1.5 }) export class Case { @PrimaryKey() id!: number; }',
    '{ version: 1.5 }',
    'a whole number from 1',
  ],
  [
    "@Table({ indexes: [{ fields: ['id', 'no'] }] }) export class Case { @PrimaryKey() id!: number; }",
    "{ indexes: [{ fields: ['id', 'no'] }] }",
    'has no field "no"',
  ],
  [
    "@Table({ indexes: [{ fields: ['id'] }] }) export class Case { @PrimaryKey() id!: number; }",
    "{ indexes: [{ fields: ['id'] }] }",
    'two or more',
  ],
  [
    'type Grow<T> = { next: Grow<T[]> }; export class Case { @PrimaryKey() id!: number; grow!: Grow<1> }',
    'grow',
    'expands without end',
  ],
  [
    "import { Indexed as Unique } from './gone.js'; export class Case { @PrimaryKey() id!: number; @Unique() a!: string }",
    'Unique',
    'cannot be resolved',
  ],
];

test('every fault is reported in one run, at its place and with its remedy, and nothing is written', async () => {
  const source = (code, i) =>
    (/\bclass\b/.test(code) ? IMPORTS + code : model('Case', code)).replaceAll('Case', `Case${i}`);
  const app = project({
    'src/good.ts': model('Good'),
    ...Object.fromEntries(CASES.map(([code], i) => [`src/case${i}.ts`, source(code, i)])),
  });
  const error = await app.failure();
  expect(error).toBeInstanceOf(GenerateError);
  expect(error.code).toBe('GENERATE_FAILED');
  for (const [i, [code, marked, text]] of CASES.entries()) {
    const found = error.diagnostics
      .filter(({ location }) => location.file === app.path(`src/case${i}.ts`))
      .map(({ location: { lineText, column, length }, message, remedy }) => [
        lineText.substr(column - 1, length),
        `${message} ${remedy}`,
      ]);
    expect.soft(found, code).toEqual([[marked.replace('Case', `Case${i}`), expect.stringContaining(text)]]);
  }
  expect(existsSync(app.path('src/generated'))).toBe(false);
});

test("a diagnostic reads like the compiler's", async () => {
  const { message } = await project({ 'src/user.ts': model('User', 'avatar!: URL;') }).failure();
  expect(message).toBe(
    [
      'src/user.ts:5:3 - error: User.avatar is URL, which cannot be stored.',
      '',
      '  5 |   avatar!: URL;',
      '    |   ~~~~~~',
      '  Use plain data, or store it through @Field({ codec }).',
    ].join('\n'),
  );
});

test.each([
  [
    'two classes of one name',
    { 'src/a.ts': model('User'), 'src/b.ts': model('User') },
    'src/b.ts:3:14 - error: This model and another, User',
  ],
  [
    'two names for one file',
    { 'src/a.ts': model('ABTest'), 'src/b.ts': model('AbTest') },
    'both be written to ab-test.repository.ts',
  ],
  [
    'two tables of one name',
    { 'src/a.ts': model('A'), 'src/b.ts': model('B', '', "@Table({ name: 'a' })") },
    'both stored as a',
  ],
  ['a syntax error', { 'src/a.ts': model('A', 'name!: = ;') }, 'src/a.ts:5:10 - error: Type expected.'],
  ['no model', { 'src/a.ts': 'export class A {}' }, 'No model was found in tsconfig.json (1 file)'],
  ['a broken tsconfig', { 'tsconfig.json': '{ "include": [ }' }, 'tsconfig.json:1:16'],
  ['a missing base tsconfig', { 'tsconfig.json': { extends: './base.json' } }, 'base.json'],
  ['a broken package.json', { 'package.json': '{' }, 'package.json cannot be read'],
  ['an unknown setting', { 'package.json': { rowdex: { output: 'x' } } }, 'unknown setting "rowdex.output"'],
  ['a missing project', { 'package.json': { rowdex: { project: 'other.json' } } }, 'There is no other.json'],
  ['an output folder that is a file', { 'src/a.ts': model('A'), 'src/generated': '' }, 'src/generated'],
])('%s is a GenerateError', async (_, files, text) => {
  const error = await project(files).failure();
  expect(error).toBeInstanceOf(GenerateError);
  expect(error.message).toContain(text);
});

test('finding no model names the globs', async () => {
  expect((await project({ 'src/a.ts': model('A') }).failure({ include: ['lib/**/*.ts'] })).message).toContain(
    'in lib/**/*.ts (0 files)',
  );
});
