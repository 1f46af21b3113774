// What the page asks of the server, on a folder and on PostgreSQL.
import { connectDatabase, readSchema as readServerSchema } from '@rowdex/postgres';
import { openDatabase, readSchema } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { usePostgres } from '../../postgres/test/support.js';
import { fill, HOSTILE, useProject } from './support.js';

const [project, commonjs, postgres] = [useProject(), useProject('commonjs'), usePostgres()];
const PATIENT = { timeout: 20_000 };
const firstCells = (rows) => rows.map(({ cells }) => cells[0].text);
const text = (value) => ({ text: value });

describe.each([
  ['a folder', () => project.folder()],
  ['PostgreSQL', () => project.server(postgres)],
])('on %s', (engine, open) => {
  async function started(...flags) {
    const { db, args } = await open();
    await fill(db);
    if (flags.includes('--write') && engine === 'a folder') await db.close();
    return { db, ...(await project.studio(...args, ...flags)) };
  }

  test('a view is filtered, sorted, explained and exported', async () => {
    const { db, call, url } = await started();
    await db.authors.insertMany(Array.from({ length: 5000 }, (_, i) => ({ name: `=n${i}`, year: 2000 + i })));
    if (engine !== 'a folder') await postgres.sql('ANALYZE');
    await expect.poll(() => call('count', { table: 'authors' }), PATIENT).toBe(5003);

    const view = {
      table: 'authors',
      where: 'year between 1900 and 2000',
      order: [{ field: 'year', descending: true }],
    };
    expect(firstCells(await call('rows', view))).toEqual(['4', '3', '2']);
    expect(await call('summary', view)).toMatchObject({ total: 3, index: 'year', isFilteredByIndex: true });
    const scan = await call('summary', { table: 'authors', where: "name contains 'n'" });
    expect(scan.index === null || !scan.isFilteredByIndex).toBe(true);
    const csv = await fetch(
      `${url}export?${new URLSearchParams({ view: JSON.stringify({ ...view, format: 'csv' }) })}`,
    );
    expect(csv.headers.get('content-disposition')).toContain('authors.csv');
    expect((await csv.text()).match(/^\w+,[^,]+/gm)).toEqual(['id,name', "4,'=n0", '3,Alan', '2,Grace']);

    await expect(call('summary', { table: 'authors', where: 'year > and' })).rejects.toEqual({
      message: "Expected a value (text goes in 'quotes') at column 8.",
      offset: 7,
    });
    await expect(call('rows', { table: 'authors', where: 'yaer = 1' })).rejects.toMatchObject({
      message: expect.stringContaining('Did you mean year?'),
    });
    await expect(call('rows', { table: 'constructor' })).rejects.toEqual({
      message: 'There is no table "constructor".',
    });

    const deep = { table: 'authors', where: "name contains 'n'", offset: 4000, limit: 1 };
    expect(firstCells(await call('rows', deep))).toEqual(['4003']);
    await db.authors.delete(10);
    await expect.poll(async () => firstCells(await call('rows', deep)), PATIENT).toEqual(['4004']);
  });

  test('a row shows every type, and its references lead both ways', async () => {
    const { call } = await started();
    const [{ id, cells }] = await call('rows', { table: 'things' });
    expect(cells.map((cell) => cell.text).slice(1, 6)).toEqual([
      `${HOSTILE}\u202e`,
      'NaN',
      '1180591620717411303424',
      '2025-03-04T12:30:00.000Z',
      '2 bytes  00 ff',
    ]);
    expect(cells[6].text).toBe(`Map {1n => Set {"1", 1, null, {${HOSTILE}: []}}}`);
    const { fields } = await call('row', { table: 'things', id });
    const [{ key, value }] = fields[6].value.entries;
    expect([key.kind, ...value.entries.map((entry) => entry.value.kind)]).toEqual([
      'bigint',
      'string',
      'number',
      'null',
      'object',
    ]);
    expect(fields[7].value.kind).toBe('undefined');

    const [prize] = await call('rows', { table: 'prizes' });
    expect((await call('row', { table: 'prizes', id: prize.id })).fields[2].link).toEqual({
      table: 'authors',
      id: '3',
      label: 'Alan',
    });
    const [comment] = await call('rows', { table: 'comments' });
    const [referrer] = (await call('row', comment.cells[1].link)).referrers;
    expect(referrer).toEqual({ table: 'comments', field: 'post', where: "post = 'it''s'", count: 1 });
    expect(firstCells(await call('rows', referrer))).toEqual(['1']);
    expect(await call('row', { table: 'authors', id: '99' })).toBe(null);
  });

  test("a chart's bars hold each row once, and each bar's filter finds its rows", async () => {
    const { db, call } = await started();
    await db.things.insertMany([
      ...Array.from({ length: 200 }, (_, i) => ({
        id: i + 2,
        text: `t${i % 3}`,
        score: i % 10 === 0 ? undefined : (i - 50) / 7,
        big: BigInt(i) ** 9n,
        at: new Date(Date.UTC(2020, 0, 9 * i)),
      })),
      { id: 500, score: Number.POSITIVE_INFINITY },
      { id: 501, until: new Date(0) },
    ]);
    await expect.poll(() => call('count', { table: 'things' }), PATIENT).toBe(202);
    const expected = {
      id: [202, 0],
      text: [202, 0],
      score: [180, 20],
      big: [201, 1],
      at: [201, 1],
      bytes: [0, 201],
      until: [0, 202],
    };
    for (const [field, counts] of Object.entries(expected)) {
      const { bars, missing } = await call('column', { table: 'things', field });
      expect([bars.reduce((sum, { count }) => sum + count, 0), missing.count], field).toEqual(counts);
      for (const { where, count } of [...bars, missing])
        expect((await call('summary', { table: 'things', where })).total, where).toBe(count);
    }
    expect((await call('column', { table: 'things', field: 'score' })).figures).toContainEqual({
      name: 'NaN or infinite',
      text: '2',
    });
    const { bars } = await call('column', { table: 'posts', field: 'tags', where: 'editorId = 1' });
    expect(bars.map(({ where, count }) => [where, count])).toEqual([
      ["tags has 'b'", 2],
      ["tags has 'a'", 1],
    ]);
  });

  test('a chart tells close numbers and like texts apart, and any text can be filtered by', async () => {
    const { db, call } = await started();
    const texts = ['a', 'a ', 'a\nb', 'a\r\nb', "it's \\n\t", `${'x'.repeat(2000)}end`];
    await db.things.insertMany(
      Array.from({ length: 30 }, (_, i) => ({
        id: i + 2,
        text: texts[i % 6],
        score: 20_250_002 + i,
        big: BigInt(1950 + i),
      })),
    );
    await db.posts.insert({ slug: 'two\nlines', authorId: 1 });
    await db.comments.insert({ id: 6, post: 'two\nlines', authorId: 1 });
    await expect.poll(() => call('count', { table: 'comments' }), PATIENT).toBe(6);
    const chart = (field) => call('column', { table: 'things', field, where: 'id > 1' });
    expect((await chart('score')).figures[2]).toEqual({ name: 'Mean', text: '20,250,016.5' });
    expect((await chart('big')).figures.map((figure) => figure.text)).toEqual(['1950', '1979', '1964.5']);
    const { bars } = await chart('text');
    expect(bars.map(({ label }) => label.text)).toEqual(
      expect.arrayContaining(['a', "'a '", expect.stringMatching(/^x+…x+end$/)]),
    );
    const [referrer] = (await call('row', { table: 'posts', id: '"two\\nlines"' })).referrers;
    for (const { table = 'things', where, count } of [...bars, referrer]) {
      expect(where).not.toMatch(/[\r\n]/);
      expect((await call('summary', { table, where })).total, where).toBe(count);
    }
    expect(await call('position', { table: 'posts', id: '"two\\nlines"' })).toBe(2);
  });

  test('commits are told, and nothing can be written without --write', async () => {
    const { db, call, news, output } = await started();
    const heard = await news();
    await expect.poll(() => heard[0]?.status, PATIENT).toMatchObject({ canWrite: false });
    expect(JSON.stringify(heard) + output.stderr).not.toContain(new URL(postgres.url).password);
    // A server's listeners say so once they have started.
    if (engine !== 'a folder')
      await expect.poll(() => heard.flatMap(({ changed }) => changed), PATIENT).toContain('authors');
    heard.length = 0;
    await db.authors.update(3, { year: 1 });
    await expect.poll(() => heard.flatMap(({ changed }) => changed), PATIENT).toContain('authors');
    expect((await call('rows', { table: 'authors' }))[2].cells[2].text).toBe('1');

    for (const name of ['add', 'edit', 'delete'])
      await expect(call(name, { table: 'comments', id: '5', inputs: [] })).rejects.toEqual({
        message: 'Start the studio with --write to change rows.',
      });
  });

  test('a form is checked by the models, with each fault at its field', async () => {
    const { call } = await started('--write');
    const add = (table, inputs) => call('add', { table, inputs: Object.entries(inputs) });
    const faultsOf = (adding) =>
      adding.catch(({ faults }) => Object.fromEntries(faults.map(({ field, message }) => [field, message])));
    expect(
      await faultsOf(add('authors', { year: text('soon'), level: { json: '{' }, site: text('nowhere') })),
    ).toEqual({
      name: 'This needs a value.',
      year: 'This must be a number, such as 12 or -0.5.',
      level: expect.stringContaining('This must be JSON'),
      site: expect.stringContaining('Invalid URL'),
    });
    expect(await faultsOf(add('authors', { name: text('a'), year: text('9007199254740993') }))).toEqual({
      year: '9007199254740993 has too many digits, and would be rounded to 9007199254740992.',
    });
    expect(await faultsOf(add('authors', { name: text('ADA'), year: text('1') }))).toEqual({
      name: 'Another row already has this value.',
    });
    expect(await faultsOf(add('posts', { slug: text('new'), authorId: text('99') }))).toEqual({
      authorId: 'No row of authors has this key.',
    });
    const prize = { day: text('2025-03-04'), serial: text(String(2n ** 70n)), authorId: text('1') };
    const taken = 'Another row already has this day and serial.';
    expect(await faultsOf(add('prizes', prize))).toEqual({ day: taken, serial: taken });
    expect(
      await faultsOf(add('things', { id: text('2'), big: text('1.5'), at: text('May'), bytes: text('?') })),
    ).toEqual({
      big: 'This must be a whole number.',
      at: 'This must be a date, such as 2025-03-04 or 2025-03-04T12:30:00Z.',
      bytes: 'This must be bytes in base64, such as AP8=.',
    });
    expect(await faultsOf(add('users', { login: text(''), isActive: { json: '' } }))).toEqual({
      login: 'This needs a value.',
      isActive: 'This needs a value.',
    });
    for (const [json, sizes] of [
      ['7', 'This must be a list in [square brackets].'],
      ['[{ "width": "wide" }]', 'sizes[0].width must be a number, such as 12 or -0.5. It is "wide".'],
      ['[{}]', 'sizes[0].width needs a value.'],
      ['[{ "width": 1, "depth": 1 }]', 'sizes[0].depth is not in the model.'],
    ])
      expect(await faultsOf(add('bookmarks', { sizes: { json } }))).toMatchObject({ sizes });

    const added = await add('authors', {
      name: text(' Ken '),
      year: text(' 1943 '),
      bio: null,
      site: text('https://example.com/k'),
    });
    const { fields } = await call('row', added);
    expect(fields.slice(1, 6).map(({ value }) => value.note ?? value.text)).toEqual([
      ' Ken ',
      '1943',
      'Guest',
      'undefined',
      'https://example.com/k',
    ]);
    expect(
      await call('summary', { table: 'authors', where: "site = 'https://example.com/k'" }),
    ).toMatchObject({ total: 1 });
  });

  test('an edit keeps what it is given back, and is refused only if an edited field has changed', async () => {
    const { call, form } = await started('--write');
    const thing = { table: 'things', id: '1' };
    const before = await call('row', thing);
    const inputs = ['text', 'big', 'at', 'bytes', 'any', 'until'].map((name, i) => [
      name,
      before.fields[i === 0 ? 1 : i + 2].input,
    ]);
    await (await form(thing))(Object.fromEntries(inputs));
    expect(await call('row', thing)).toEqual(before);

    const grace = { table: 'authors', id: '2' };
    const [{ fields }, save] = [await call('row', grace), await form(grace)];
    expect(fields[4].input).toEqual({ json: '"One\\r\\ntwo"' });
    const attempts = await Promise.allSettled(['1', '2', '3'].map((year) => save({ year: text(year) })));
    expect(attempts.filter(({ reason }) => reason?.isConflict)).toHaveLength(2);
    const year = String(1 + attempts.findIndex(({ value }) => value));
    // The winner may repeat itself, as it does when its answer is lost.
    expect((await save({ year: text(year), name: text('Hopper') })).report).toEqual({
      sentences: ['Saved the row with id 2.'],
      isSurprise: false,
    });
    const after = await call('row', grace);
    expect(after.fields.slice(1, 3).map(({ value }) => value.text)).toEqual(['Hopper', year]);
    expect(after.fields[6].value.text > fields[6].value.text).toBe(true);
  });

  test('each row of a bag is edited and deleted alone, and keeps its address', async () => {
    const { db, args } = await open();
    const alike = [{}, {}, { agent: 'RUST' }, { seconds: null }, { seconds: Number.NaN }, {}];
    await db.visits.insertMany(alike.map((own) => ({ page: '/', agent: 'rust', at: new Date(0), ...own })));
    await db.users.insert({ login: 'ada', isActive: true });
    await db.close();
    const { call, form, dialog, add } = await project.studio(...args, '--write');
    for (const position of [4, 1]) {
      const before = await call('rows', { table: 'visits' });
      const save = await form({ table: 'visits', id: before[position].id });
      await save({ seconds: text('5') });
      const { id } = await save({ agent: text('go') });
      const after = await call('rows', { table: 'visits' });
      expect(after.toSpliced(position, 1)).toEqual(before.toSpliced(position, 1));
      expect([id, after[position].id, after[position].cells[1].text]).toEqual([
        before[position].id,
        id,
        'go',
      ]);
    }
    const rows = await call('rows', { table: 'visits' });
    await (await dialog({ table: 'visits', id: rows[5].id }))();
    expect(await call('rows', { table: 'visits' })).toEqual(rows.slice(0, 5));

    const mark = (url) => add('bookmarks', { folder: text('f'), owner: text('ada'), url: text(url) });
    const [first, second, again] = [await mark('a:1'), await mark('a:2'), await mark('a:1')];
    expect([again.id, again.report.sentences[0]]).toEqual([first.id, 'Nothing was added.']);
    const merged = await (await form(second))({ url: text('a:1') });
    expect(merged.report.sentences[1]).toContain('merged');
    expect((await call('rows', { table: 'bookmarks' })).map(({ id }) => id)).toEqual([merged.id]);
  });

  test('a value that its codec cannot decode is shown as stored, and can be mended or deleted', async () => {
    const { db, args } = await open();
    await db.close();
    const address = { url: args[0], namespace: args[2] };
    const raw = await (engine === 'a folder'
      ? openDatabase(await readSchema(args[0]), { path: args[0] })
      : connectDatabase(await readServerSchema(address), { ...address, migrate: 'never' }));
    await raw.users.insert({ login: 'ada', passwordHash: 'x1f9', email: 'ada@example.com', isActive: true });
    await raw.bookmarks.insertMany(
      ['one', 'two', 'three'].map((url) => ({ folder: 'f', owner: 'ada', url })),
    );
    await raw.close();
    const { call, form, dialog, url: page } = await project.studio(...args, '--write');
    const view = JSON.stringify({ table: 'bookmarks', where: '', order: [], format: 'csv' });
    expect(await (await fetch(`${page}export?${new URLSearchParams({ view })}`)).text()).toContain(
      'f,ada,three',
    );
    const urls = async () => (await call('rows', { table: 'bookmarks' })).map(({ cells }) => cells[2].text);
    expect(await urls()).toEqual(['one', 'two', 'three']);
    const [one, two, three] = (await call('rows', { table: 'bookmarks' })).map(({ id }) => ({
      table: 'bookmarks',
      id,
    }));
    const [, owner, url] = (await call('row', one)).fields;
    expect(url).toMatchObject({ input: text('one'), problem: expect.stringContaining('Invalid URL') });
    expect(owner.link.label).toBe('ada@example.com');
    await (await form(one))({ url: text('a:1') });
    await (await dialog(two))();
    await (await form(three))({ sizes: { json: '[]' } });
    expect(await urls()).toEqual(['a:1', 'three']);

    await (await form(owner.link))({ email: null });
    expect((await call('row', one)).fields[1].link.label).toBe('');
    await (await dialog(owner.link))();
    expect(await urls()).toEqual([]);
  });

  test('a form adds its row once however often it asks, and never after it is cancelled', async () => {
    const { call, add } = await started('--write');
    const visit = { page: text('/new'), agent: text('a') };
    const [first, second] = await Promise.all([0, 1].map(() => add('visits', visit, { ticket: 'one' })));
    expect(second).toEqual(first);
    await expect(add('visits', { ...visit, agent: text('b') }, { ticket: 'one' })).rejects.toMatchObject({
      added: first.id,
    });
    expect(await call('cancel', { table: 'visits', ticket: 'one' })).toBe(false);
    expect(await call('cancel', { table: 'visits', ticket: 'two' })).toBe(true);
    await expect(add('visits', visit, { ticket: 'two' })).rejects.toMatchObject({
      message: expect.stringContaining('cancelled'),
    });
    expect(await call('count', { table: 'visits' })).toBe(4);
  });

  test('a form loses nothing by the way, and a codec that never encodes alike is no obstacle', async () => {
    const { call, form, dialog } = await started('--write');
    for (const [field, input, message] of [
      ['until', text('2003-01-01'), 'would expire at once'],
      ['any', { json: '{ "a\\"": "12345678901234567891", "b": 12345678901234567893 }' }, 'would be rounded'],
    ])
      await expect(
        call('add', {
          table: 'things',
          inputs: [
            ['id', text('2')],
            [field, input],
          ],
        }),
      ).rejects.toMatchObject({
        faults: [{ field, message: expect.stringContaining(message) }],
      });
    await call('add', {
      table: 'things',
      inputs: [
        ['id', text('2')],
        ['any', { json: '["12345678901234567891"]' }],
      ],
    });

    const secret = await call('add', {
      table: 'secrets',
      inputs: [
        ['id', text('1')],
        ['text', text('0:a')],
      ],
    });
    const edited = await (await form(secret))({ text: text('0:b') });
    expect([secret.report.isSurprise, edited.report.isSurprise]).toEqual([false, false]);
    expect((await call('row', secret)).fields[1].value.text).toMatch(/:b$/);
    await (await dialog(secret))();
    expect(await call('count', secret)).toBe(0);
  });

  test('a CommonJS project writes too, and hears of faults', async () => {
    const { db, args } = await open();
    await fill(db);
    await db.things.insertMany(Array.from({ length: 5000 }, (_, i) => ({ id: i + 2, big: BigInt(i) })));
    await db.close();
    const { call, form } = await commonjs.studio(...args, '--write');
    const add = (name) =>
      call('add', {
        table: 'authors',
        inputs: [
          ['name', text(name)],
          ['year', text('1')],
          ['site', text('https://example.com/')],
        ],
      });
    await expect(add('Ada')).rejects.toMatchObject({ faults: [{ field: 'name' }] });
    expect((await call('row', await add('Ken'))).fields[5].value.text).toBe('https://example.com/');
    expect((await call('rows', { table: 'things' }))[0].cells.map(({ kind }) => kind).slice(4, 7)).toEqual([
      'date',
      'bytes',
      'map',
    ]);
    const [, visit] = await call('rows', { table: 'visits' });
    expect((await (await form({ table: 'visits', id: visit.id }))({ agent: text('z') })).id).toBe(visit.id);
    const greatest = { table: 'things', order: [{ field: 'big', descending: true }], limit: 2 };
    expect(firstCells(await call('rows', greatest))).toEqual(['1', '5001']);
    await (await form({ table: 'things', id: '1' }))({ big: text('0') });
    expect(firstCells(await call('rows', greatest))).toEqual(['5001', '5000']);
  });

  test('a delete does exactly what it has said', async () => {
    const { call, add, form, dialog } = await started('--write');
    const alan = { table: 'authors', id: '3' };
    expect((await call('plan', alan)).effects).toContainEqual(
      expect.objectContaining({ action: 'restrict', table: 'prizes', field: 'authorId', count: 1 }),
    );
    await expect((await dialog(alan))()).rejects.toMatchObject({
      message: expect.stringContaining('need this one'),
    });
    const ada = { table: 'authors', id: '1' };
    expect((await call('plan', ada)).effects).toEqual([
      { action: 'delete', table: 'authors', count: 1, examples: ['id 1: Ada'] },
      { action: 'delete', table: 'comments', count: 4, examples: ['id 1', 'id 2', 'id 3', 'id 4'] },
      { action: 'delete', table: 'posts', count: 1, examples: ["slug it's"] },
      { action: 'clear', table: 'posts', field: 'editorId', count: 1, examples: ['slug second'] },
    ]);
    const addPost = (slug) => add('posts', { slug: text(slug), authorId: text('1') });
    for (const change of [
      () => addPost('late'),
      async () => (await dialog({ table: 'posts', id: '"late"' }))().then(() => addPost('swapped')),
    ]) {
      const confirm = await dialog(ada);
      await change();
      await expect(confirm({ values: undefined })).rejects.toMatchObject({ isConflict: true });
    }
    const confirm = await dialog(ada);
    await (await form({ table: 'posts', id: '"swapped"' }))({ tags: { json: '["new"]' } });
    await expect(confirm()).rejects.toMatchObject({ isConflict: true });
    expect((await confirm({ values: undefined })).sentences).toEqual([
      'Deleted 1 row of authors.',
      'Deleted 4 rows of comments.',
      'Deleted 2 rows of posts.',
      'Cleared editorId in 1 row of posts.',
    ]);
    expect(await call('plan', ada)).toBe(null);
    expect(firstCells(await call('rows', { table: 'comments' }))).toEqual(['5']);
    expect((await call('rows', { table: 'posts' })).map(({ cells }) => cells[2].text)).toEqual(['null']);
  });
});

test('a migration on the server brings the new tables, and ends writing with the old models', async () => {
  const { db, args } = await project.server(postgres);
  await db.close();
  const { news, call } = await project.studio(...args, '--write');
  const heard = await news();
  const { tables } = project.generated.schema;
  const { things } = tables();
  const wider = {
    ...things,
    description: { ...things.description, indexes: [...things.description.indexes, { fields: ['text'] }] },
    undecorated: true,
  };
  await postgres.connect({ namespace: args[2] }, { tables: () => ({ ...tables(), things: wider }) });
  await expect
    .poll(() => heard.findLast(({ status }) => status)?.status.whyReadOnly, PATIENT)
    .toContain('differ from what is stored, in things');
  expect(await call('count', { table: 'things' })).toBe(0);
});

test('an open transaction on the server does not stop the news, and looking deletes no expired row', async () => {
  const { namespace } = postgres.place();
  const db = await postgres.connect({ namespace }, project.generated.schema);
  await fill(db);
  await db.close();
  await postgres.sql(`UPDATE ${namespace}.things SET until = now()`);
  const session = await postgres.session();
  await session.query(`BEGIN; UPDATE ${namespace}.authors SET year = 1`);
  const { news, call } = await project.studio(postgres.url, '--namespace', namespace);
  const heard = await news();
  await expect
    .poll(() => heard.flatMap(({ changed }) => changed), PATIENT)
    .toEqual(expect.arrayContaining(['authors', 'visits']));
  await session.query('COMMIT');
  expect(await call('count', { table: 'things' })).toBe(0);
  expect(await postgres.sql(`SELECT 1 FROM ${namespace}.things`)).toHaveLength(1);
});
