import { spawnSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { openDatabase, readSchema } from '@rowdex/runtime';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { linkFolder } from '../../../test/support/links.js';
import { ROOT } from '../../../test/support/processes.js';
import { model, project } from '../../codegen/test/support.js';
import { workbook } from '../../transfer/test/support.js';

const STRICTEST = {
  extends: join(ROOT, 'tsconfig.base.json'),
  compilerOptions: {
    noPropertyAccessFromIndexSignature: true,
    isolatedModules: true,
    declaration: true,
    rootDir: 'src',
    types: [],
    lib: ['es2024', 'dom'],
  },
  include: ['src'],
};

function place(files = {}) {
  const made = project(files);
  const node = (...args) =>
    spawnSync(process.execPath, args, { cwd: made.cwd, encoding: 'utf8', maxBuffer: 2 ** 28 });
  const rowdex = (...args) => node(join(ROOT, 'packages/cli/bin/rowdex.js'), ...args);
  return {
    ...made,
    rowdex,
    init(...args) {
      const result = rowdex('init', ...args);
      expect(result.status, result.stderr).toBe(0);
      return result.stdout + result.stderr;
    },
    script: (name) => node(join(ROOT, 'node_modules/tsx/dist/cli.mjs'), name),
    compile: () => node(join(ROOT, 'node_modules/typescript/bin/tsc'), '--noEmit').stdout,
    rows: (table) => JSON.parse(rowdex('export', 'data', table, '--format', 'json').stdout),
  };
}

describe('alone', () => {
  test('it sets up a project that runs, and a second time changes nothing', () => {
    const { init, script, compile, read, list } = place({
      'package.json': '{\n\t"name": "mine"\n}',
      'tsconfig.json': undefined,
      '.gitignore': 'dist',
    });
    expect(init()).toContain('npx tsx src/main.ts');
    expect([compile(), script('src/main.ts').stdout]).toEqual(['', expect.stringContaining("text: 'Hello'")]);
    const state = () => [read('package.json'), read('.gitignore'), list('src'), list('src/models')];
    const before = state();
    expect(before.slice(0, 2)).toEqual([
      expect.stringContaining('\t"name": "mine",\n\t"scripts"'),
      'dist\n/data/*.rdx\n',
    ]);
    init();
    expect(state()).toEqual(before);
  });

  test("its tsconfig takes Node's types where they are installed", () => {
    const { init, compile, write, path } = place({ 'tsconfig.json': undefined });
    linkFolder(join(ROOT, 'node_modules/@types'), path('node_modules/@types'));
    init();
    write('src/url.ts', 'export const url = process.env.DATABASE_URL;');
    expect(compile()).toBe('');
  });

  test("it fits a project's folders, scripts and other generator", () => {
    const { init, script, compile, read } = place({
      'package.json': { type: 'module', scripts: { generate: 'other' } },
      'tsconfig.json': {
        compilerOptions: { module: 'nodenext', experimentalDecorators: true, skipLibCheck: true },
        include: ['lib'],
      },
      'lib/main.ts': 'export {};',
      'lib/generated/index.ts': 'export {};',
    });
    expect(init('--table', 'records')).toContain('lib/models/record-entry.ts');
    expect([compile(), script('lib/try-rowdex.ts').status, read('lib/main.ts')]).toEqual([
      '',
      0,
      'export {};',
    ]);
    expect(JSON.parse(read('package.json'))).toMatchObject({
      scripts: { generate: 'other', 'generate:rowdex': 'rowdex generate' },
      rowdex: { out: 'lib/rowdex' },
    });
  });
});

describe('from a file', () => {
  const PRICES =
    'Price list\nSKU;Größe (%);Price (€);Added;Until;E-mail\n00501;1.234;0,5;13/04/2025;1/2/25;a@b.c\n00502;;2;03/04/2025;1/2/25;d@b.c\n';

  test('it finds a table among notes, with a key of two columns, and keeps the line of its header', () => {
    const { init, read, rowdex, rows } = place({
      'members.csv': 'Club,Chess,2025\nuser_id,group_id,role\n1,1,a\n1,2,b\n,,\nSource: the census,,\n',
    });
    expect(init('--from', 'members.csv', '--header-line', '2')).toContain(
      'Passed over line 6, below the table',
    );
    expect(read('src/models/member.ts')).toMatch(
      /@PrimaryKey\(\) userId!: number;[^@]*.*\s*@PrimaryKey\(\) groupId!: number;/,
    );
    expect(rows('members')).toEqual([
      { userId: 1, groupId: 1, role: 'a' },
      { userId: 1, groupId: 2, role: 'b' },
    ]);
    expect(rowdex('import', 'data', 'members', 'members.csv', '--upsert', '--all-rows').stderr).toContain(
      'line 6, column "user_id", value "Source: the census"',
    );
  });

  test("it writes the model, says what it decided, and next month's file needs no flag", () => {
    const { init, read, rowdex, rows, write } = place({ 'products.csv': PRICES });
    const output = init('--from', 'products.csv');
    expect(read('src/models/product.ts')).toBe(`import { PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'products' })
export class Product {
  /** It is text, since "00501" would not come back from a number. */
  @PrimaryKey() sku!: string;

  /** From "Größe (%)". */
  großePercent?: number;

  /** From "Price (€)". */
  // If this is money, make it a string with @Field({ decimal: { scale: 2 } }), which adds up exactly.
  price!: number;

  // Add @IndexedNonUnique() for rangeByAdded.
  added!: Date;

  /** It is text, since "1/2/25" is ambiguous. --years-from 1950 would read it as a date. */
  until!: string;

  // Add @Indexed() if no two rows may share this.
  eMail!: string;
}
`);
    expect(output).toMatch(/products: 2 rows.*sku +string, primary key +SKU.*--years-from.*"Price list"/s);
    const [, filter] = /npx rowdex query data products "(.*)"/.exec(output);
    expect(rowdex('query', 'data', 'products', filter, '--count').stdout).toBe('1\n');
    write('next.csv', `${PRICES.split('\n')[1]}\n00503;1.000;1,500;01/05/2025;x;y\n`);
    expect(rowdex('import', 'data', 'products', 'next.csv').stderr).toContain('Imported 1 row');
    expect(rows('products')[2]).toMatchObject({
      großePercent: 1000,
      price: 1.5,
      added: '2025-05-01T00:00:00.000Z',
    });
    write('own.csv', rowdex('export', 'data', 'products', '--format', 'csv').stdout);
    expect(
      [[], ['--no-saved']].map(
        (flags) => rowdex('import', 'data', 'products', 'own.csv', '--upsert', ...flags).status,
      ),
    ).toEqual([1, 0]);
  });

  test('with several tables it writes several models, beside those that are there', () => {
    const db = {
      posts: [{ id: 'a', title: 'x' }],
      comments: [{ id: 1, postId: 'a' }],
      drafts: [],
      profile: { name: 'x' },
    };
    const { init, read, rows, rowdex, list } = place({ 'db.json': db, 'src/db/post.ts': model('Post') });
    expect(init('--from', 'db.json')).toContain('"profile", "drafts"');
    expect([list('src/db'), rows('comments')]).toEqual([['comment.ts', 'post.ts', 'post2.ts'], db.comments]);
    expect(read('src/db/post2.ts')).toContain("name: 'posts'");
    expect(rowdex('init', '--from', 'db.json').stderr).toContain('is the model of comments already');
  });

  test('it writes nothing beside a writer, or beside rows whose model has gone', async () => {
    const { init, rowdex, path, list } = place({ 'a.csv': 'x\n1', 'b.csv': 'x\n1' });
    init('--from', 'a.csv');
    const writer = await openDatabase(await readSchema(path('data')), { path: path('data') });
    expect(rowdex('init', '--from', 'b.csv').stderr).toContain('is open for writing');
    await writer.close();
    rmSync(path('src/models/a.ts'));
    expect([rowdex('init', '--from', 'a.csv').stderr, list('src/models')]).toEqual([
      expect.stringContaining('has no model'),
      [],
    ]);
  });

  test('that has faults, it writes nothing', () => {
    const { rowdex, cwd } = place({ 'a.csv': 'a,b\n1,2\n3,4,5\n', 'b.json': '[]' });
    const before = readdirSync(cwd);
    expect(rowdex('init', '--from', 'a.csv')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/line 3.*Nothing was written/s),
    });
    expect(rowdex('init', '--from', 'b.json').stderr).toContain('no rows');
    expect(
      [
        ['--from', 'a.csv', '--table', 'close'],
        ['--sheet', 'a'],
      ].map((flags) => rowdex('init', ...flags).status),
    ).toEqual([2, 2]);
    expect(readdirSync(cwd)).toEqual(before);
  });
});

describe('for generated tables in each format', () => {
  const NASTY = [
    "'",
    '"',
    '\\',
    '*/',
    '`',
    `$\{x}`,
    '\n',
    '\u2028',
    '@Indexed()',
    '__proto__',
    'toString',
    'class',
    'AND',
    'id',
    'ID',
    '名',
    '😀',
    '%',
    '1',
  ];
  const word = fc
    .array(fc.oneof(fc.constantFrom(...NASTY), fc.stringMatching(/^[a-zA-Z_ -]{1,6}$/)), {
      minLength: 1,
      maxLength: 3,
    })
    .map((parts) => parts.join(''));
  const isoDate = fc
    .date({ min: new Date('1950-01-01'), max: new Date('2100-01-01'), noInvalidDate: true })
    .map((date) => date.toISOString());
  // Spaces round a cell, and an apostrophe before it, are the format's own.
  const text = word.map((each) => `x${each}x`);
  const CELLS = [
    text,
    isoDate,
    fc.integer().map(String),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => String(number + 0)),
    fc.boolean().map(String),
    fc.bigInt({ min: 10n ** 18n, max: 10n ** 19n }).map(String),
    fc.constantFrom('00501', '0E0', '12E3', '+4712345678', '03/04/2025', '1,234', '-0.10', '=1+1'),
    fc.constant(''),
  ];
  /** Where their column is of numbers, these come back in another spelling. */
  const AS_NUMBERS = new Map([
    ['-0.10', '-0.1'],
    ['1,234', '1234'],
  ]);
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(word, isoDate, fc.integer(), fc.boolean(), fc.constantFrom(null, 0.5, '', '00501')),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(fc.oneof(word, fc.constantFrom('a', 'b')), tie('value'), {
        maxKeys: 3,
        noNullPrototype: true,
      }),
    ),
  }));

  /** Each column draws on one or two kinds of value. The first is always text, which marks the row. */
  function tableOf(kinds, seed, width, heading) {
    const headings = fc.sample(fc.uniqueArray(heading, { minLength: width, maxLength: width }), {
      seed,
      numRuns: 1,
    })[0];
    const mixes = fc.sample(fc.subarray(kinds, { minLength: 1, maxLength: 2 }), { seed, numRuns: width });
    const columns = mixes.map((mix, i) => fc.sample(fc.oneof(...mix), { seed: 100 * seed + i, numRuns: 6 }));
    return [
      ['mark', 'size', ...headings],
      ...columns[0].map((_, row) => [`row ${row}`, `${row}`, ...columns.map((cells) => cells[row])]),
    ];
  }
  const gridOf = (seed, width) => tableOf(CELLS, seed, width, text);
  function objectsOf(seed, width) {
    const kinds = [
      value,
      value,
      isoDate,
      fc.integer(),
      fc.constant(undefined),
      fc.array(isoDate),
      fc.record({ at: isoDate, b: value }, { requiredKeys: [] }),
    ];
    const [keys, ...rows] = tableOf(
      kinds,
      seed,
      width,
      word.filter((key) => !/^\d+$/.test(key)),
    );
    return JSON.parse(
      JSON.stringify(rows.map((cells) => Object.fromEntries(keys.map((key, i) => [key, cells[i]])))),
    );
  }

  test.each(Array.from({ length: Number(process.env.ROWDEX_MODEL_RUNS ?? 1) }, (_, i) => i + 1))(
    'the models compile under the strictest settings, and export gives back every value (seed %i)',
    { timeout: 180_000 },
    async (seed) => {
      const grids = {
        commas: gridOf(seed, 60),
        tabs: gridOf(seed + 100, 60),
        first: gridOf(seed + 200, 30),
        second: gridOf(seed + 300, 30),
      };
      const lists = {
        lines: objectsOf(seed, 60),
        third: objectsOf(seed + 100, 30),
        fourth: objectsOf(seed + 200, 30),
      };
      const files = {
        'commas.csv': stringify(grids.commas),
        'tabs.tsv': stringify(grids.tabs, { delimiter: '\t' }),
        'sheets.xlsx': await workbook({ first: grids.first, second: grids.second }),
        'lines.jsonl': lists.lines.map((row) => JSON.stringify(row)).join('\n'),
        'store.json': JSON.stringify({ third: lists.third, fourth: lists.fourth }),
      };
      const { init, compile, rows, rowdex } = place({ 'tsconfig.json': STRICTEST, ...files });
      for (const name of Object.keys(files)) init('--from', name);
      expect(compile()).toBe('');

      const { tables } = JSON.parse(rowdex('info', 'data', '--json').stdout);
      /** The values of each row in the file's order, without a generated key. */
      const exported = (table) => {
        const { fields, primaryKey } = tables[table].description;
        const names = fields.slice(primaryKey.generate ? 1 : 0).map(({ name }) => name);
        return rows(table)
          .sort((a, b) => a.size - b.size)
          .map((row) => names.map((name) => row[name]));
      };
      for (const [table, [, ...cells]] of Object.entries(grids)) {
        const asText = exported(table).map((row) => row.map((each) => String(each ?? '')));
        expect(asText, table).toEqual(
          cells.map((row, i) =>
            row.map((cell, j) => (AS_NUMBERS.get(cell) === asText[i][j] ? asText[i][j] : cell)),
          ),
        );
      }
      for (const [table, objects] of Object.entries(lists)) {
        const keys = [...new Set(objects.flatMap(Object.keys))];
        const values = exported(table);
        const untagged = JSON.parse(JSON.stringify(values), (_, each) => each?.$object ?? each);
        const expected = objects.map((row) => keys.map((key) => (Object.hasOwn(row, key) ? row[key] : null)));
        expect(untagged, table).toEqual(expected);
        expect(values.map((row) => row.map((each) => each === undefined))).toEqual(
          objects.map((row) => keys.map((key) => !Object.hasOwn(row, key))),
        );
      }
    },
  );
});
