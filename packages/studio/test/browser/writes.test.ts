// What a dialog says is what happens, whatever else is going on in PostgreSQL.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { usePostgres } from '../../../postgres/test/support.js';
import { fill, useProject } from '../support.js';
import { eventually, visit } from './support.js';

const [project, postgres] = [useProject(), usePostgres()];

async function filled() {
  const { namespace, sql } = postgres.place();
  const db = await postgres.connect({ namespace }, project.generated.schema);
  await fill(db);
  return {
    db,
    sql,
    namespace,
    async open(view, url = postgres.url) {
      const studio = await project.studio(url, '--namespace', namespace, '--write');
      return { ...studio, ...(await visit(studio.url, view)) };
    },
    /** A transaction that has run this, and is still open. */
    async begin(text) {
      const session = await postgres.session();
      await session.query(`SET search_path = ${namespace}; BEGIN; ${text}`);
      return session;
    },
    trigger: (name, event, table, body) =>
      sql(`CREATE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; END $$;
        CREATE TRIGGER ${name} ${event} ON ${table} FOR EACH ROW EXECUTE FUNCTION ${name}()`),
  };
}

const isWaitedFor = (waiters = 1) =>
  eventually(
    async () => (await postgres.sql('SELECT 1 FROM pg_locks WHERE NOT granted')).length,
  ).toBeGreaterThanOrEqual(waiters);
const commentsOn = (post, ...ids) =>
  `INSERT INTO comments (id, post, "authorId") VALUES ${ids.map((id) => `(${id}, '${post}', 3)`)}`;
const FIRST_POST = `#table=posts&row="it's"`;

test('a delete that waits for a transaction which adds children deletes nothing, and lists them', async () => {
  const { db, open, begin } = await filled();
  const { button, says, reports } = await open(FIRST_POST);
  await button('Delete').click();
  await button('Delete 2 rows').waitFor();
  const other = await begin(`${commentsOn("it''s", 11, 12, 13)}; SET CONSTRAINTS ALL IMMEDIATE`);
  await button('Delete 2 rows').click();
  await isWaitedFor();
  await says('Another transaction may be holding');
  await other.query('COMMIT');
  await says('This is the new list');
  await says('id 1 · id 11 · id 12 · id 13');
  expect([await db.posts.count(), await db.comments.count()]).toEqual([2, 8]);
  await button('Delete 5 rows').click();
  await reports('Deleted 1 row of posts.Deleted 4 rows of comments.');
  expect(await db.comments.keys()).toEqual([2, 3, 4, 5]);
});

test('a delete notices a child that is swapped, moved away or edited, and a row that is gone', async () => {
  const { db, open, begin } = await filled();
  const { page, button, says, reports } = await open(FIRST_POST);
  await button('Delete').click();
  await says('1 row of comments will be deleted.id 1');
  await db.comments.delete(1);
  await db.comments.insertMany([{ id: 7, post: "it's", authorId: 2 }]);
  await button('Delete 2 rows').dblclick({ delay: 200 });
  await says('1 row of comments will be deleted.id 7');

  const other = await begin(`UPDATE comments SET post = 'second' WHERE id = 7`);
  await button('Delete 2 rows').click();
  await isWaitedFor();
  await other.query('COMMIT');
  await button('Delete 1 row').waitFor();

  await db.posts.update("it's", { tags: [] });
  await button('Delete 1 row').click();
  await says('have been edited');
  await db.posts.update("it's", { tags: ['again'] });
  await button('Delete 1 row anyway').click();
  await reports('Deleted 1 row of posts.');
  expect(await db.comments.keys()).toEqual([2, 3, 4, 5, 7]);

  await page.getByRole('gridcell', { name: 'second' }).click();
  await button('Delete').click();
  await button('Delete 6 rows').waitFor();
  await db.posts.delete('second');
  await button('Delete 6 rows').click();
  await says('has been deleted already');
  await button('Close').click();
});

test('a trigger that stops a write is given as the reason, and one that alters it is reported', async () => {
  const { db, open, trigger, sql } = await filled();
  await trigger('keep', 'BEFORE DELETE', 'comments', 'RETURN NULL');
  await trigger(
    'vet',
    'BEFORE INSERT OR UPDATE',
    'authors',
    `IF NEW.year = 1 THEN RETURN NULL; ELSIF NEW.year = 2 THEN RETURN OLD;
     ELSIF NEW.year = 3 THEN RAISE 'Nobody was born then'; END IF; NEW.name = upper(NEW.name); RETURN NEW`,
  );
  await sql('ALTER TABLE authors ADD CONSTRAINT recent CHECK (year > 0)');
  const { page, button, field, says, reports } = await open('#table=authors&row=1');
  const before = [await db.authors.all(), await db.posts.all(), await db.comments.all()];
  const refused = async (year, reason) => {
    await field('year').fill(year);
    await button('Save').click();
    await says(reason);
  };
  await button('Delete').click();
  await button('Delete 6 rows').click();
  await says(
    'Nothing was deleted. In the database, the trigger keep keeps rows of comments from being deleted',
  );
  await button('Cancel').click();
  await button('Edit').click();
  await refused('1', 'the trigger vet keeps this row from being changed');
  await refused('3', 'The database refuses it: Nobody was born then');
  await refused('2', 'keeps this row from being changed');
  await refused('-5', 'The rule "recent" in the database does not allow these values.');
  await button('Cancel').click();
  await button('Add row').click();
  await field('name').fill('Ken');
  await refused('1', 'the trigger vet keeps this row from being added');
  expect([await db.authors.all(), await db.posts.all(), await db.comments.all()]).toEqual(before);

  await field('year').fill('1943');
  await button('Save').click();
  await reports('The database has stored another value in name: KEN');
  await page.getByRole('complementary').getByText('KEN').waitFor();
  await button('Edit').click();
  await field('name').fill('Thompson');
  await button('Save').click();
  await reports('another value in name: THOMPSON');
});

test('a write that a trigger undoes afterwards is not reported as made', async () => {
  const { db, open, trigger, namespace } = await filled();
  const table = `${namespace}.comments`;
  await trigger(
    'revive',
    'AFTER DELETE',
    'comments',
    `INSERT INTO ${table} (id, post, "authorId") VALUES (OLD.id, 'second', 2); RETURN NULL`,
  );
  await trigger(
    'drop_new',
    'AFTER INSERT',
    'things',
    `DELETE FROM ${namespace}.things WHERE id = NEW.id; RETURN NULL`,
  );
  const { button, says, add } = await open(FIRST_POST);
  await button('Delete').click();
  await button('Delete 2 rows').click();
  await says('a trigger keeps 1 row of comments from being deleted');
  expect(await db.comments.get(1)).toMatchObject({ post: "it's" });
  await expect(add('things', { id: { text: '2' } })).rejects.toEqual({
    message: expect.stringContaining('keeps this row from being added'),
  });
});

test('row security and missing rights are given as the reason', async () => {
  const { db, open, sql, namespace } = await filled();
  const { name, url } = await postgres.role();
  await sql(`GRANT USAGE ON SCHEMA ${namespace} TO ${name};
    GRANT ALL ON ALL TABLES IN SCHEMA ${namespace} TO ${name}; GRANT ALL ON ALL SEQUENCES IN SCHEMA ${namespace} TO ${name};
    REVOKE INSERT, UPDATE, DELETE ON comments FROM ${name};
    ALTER TABLE authors ENABLE ROW LEVEL SECURITY; ALTER TABLE prizes ENABLE ROW LEVEL SECURITY;
    CREATE POLICY seeing ON authors FOR SELECT USING (true);
    CREATE POLICY adding ON authors FOR INSERT WITH CHECK (year > 1900);
    CREATE POLICY changing ON authors FOR UPDATE USING (year > 1900);
    CREATE POLICY deleting ON authors FOR DELETE USING (year > 1900)`);
  const { page, button, field, says, reports, add } = await open('#table=authors&row=1', url);
  await button('Delete').click();
  await button('Delete 6 rows').click();
  await says('row security policy keeps this row from being deleted');
  await button('Cancel').click();
  await button('Edit').click();
  await field('name').fill('Lovelace');
  await button('Save').click();
  await says('row security policy keeps this row from being changed');
  await button('Cancel').click();
  await button('Add row').click();
  await field('name').fill('Charles');
  await field('year').fill('1791');
  await button('Save').click();
  await says('A row security policy in the database does not allow a row with these values.');
  await button('Cancel').click();
  await expect(
    add('comments', { id: { text: '9' }, post: { text: 'second' }, authorId: { text: '1' } }),
  ).rejects.toEqual({
    message: expect.stringContaining('Your database role lacks a right'),
  });

  const select = async (author, id) => {
    await page.getByRole('gridcell', { name: author }).click();
    await page.getByRole('heading', { name: `id ${id}`, exact: true }).waitFor();
    await button('Delete').click();
  };
  await select('Alan', 3);
  await button('Delete 1 row').click();
  await says('Rows of prizes still refer to it. They may be new, or hidden from your role.');
  await button('Cancel').click();
  expect((await db.authors.all()).map((author) => author.name)).toEqual(['Ada', 'Grace', 'Alan']);
  // A cascade needs no right to the rows that it reaches.
  await select('Grace', 2);
  await button('Delete 6 rows').click();
  await reports('Deleted 4 rows of comments.');
  expect(await db.comments.keys()).toEqual([1]);
});

test('rows that row security hides from a cascade are counted before they go, and a held key does not confirm that', async () => {
  const { db, open, sql, namespace } = await filled();
  const { name, url } = await postgres.role();
  await sql(`GRANT USAGE ON SCHEMA ${namespace} TO ${name}; GRANT ALL ON ALL TABLES IN SCHEMA ${namespace} TO ${name};
    ALTER TABLE comments ENABLE ROW LEVEL SECURITY; CREATE POLICY seeing ON comments USING (id = 2)`);
  const { page, button, says, reports } = await open('#table=posts&row="second"', url);
  await button('Delete').click();
  await button('Delete 2 rows').focus();
  await page.keyboard.down('Enter');
  await says('3 more rows of comments will be deleted.Row security may hide them');
  await page.keyboard.down('Enter');
  await page.keyboard.up('Enter');
  expect(await button('Delete 5 rows').getAttribute('aria-disabled')).toBe('false');
  expect(await db.comments.count()).toBe(5);
  await button('Delete 5 rows').click();
  await reports('Also deleted 3 rows of comments.');
  expect(await db.comments.keys()).toEqual([1]);
});

test('an edit passes beside a busy service, and shows both values where two have changed one field', async () => {
  const { db, open } = await filled();
  const { page, button, field, says, reports } = await open('#table=authors&row=1');
  await button('Edit').click();
  await field('bio').fill('Mine');
  let [raises, isRaising] = [0, true];
  const service = (async () => {
    for (; isRaising; raises++) await db.authors.increment(1, 'year');
  })();
  await eventually(() => raises).toBeGreaterThan(0);
  await button('Save').click();
  await reports('Saved the row with id 1.');
  isRaising = false;
  await service;
  expect(await db.authors.get(1)).toMatchObject({ bio: 'Mine', year: 1815 + raises });

  await eventually(() => page.locator('dd').nth(4).textContent()).toBe('Mine');
  await button('Edit').click();
  await field('name').fill('Ada King');
  await field('bio').fill('Mine again');
  await db.authors.update(1, { name: 'Ada Lovelace', bio: 'Theirs', year: 1816 });
  await button('Save').click();
  await says('Somebody else has changed this meanwhile, to:Theirs');
  expect([await field('bio').inputValue(), await field('year').inputValue()]).toEqual(['Mine again', '1816']);
  await Promise.all([page.waitForResponse('**/edit'), button('Save').click()]);
  expect(await db.authors.get(1)).toMatchObject({ name: 'Ada Lovelace', bio: 'Theirs' });
  await button('Use theirs').first().click();
  await button('Keep mine').click();
  await button('Save').click();
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  expect(await db.authors.get(1)).toMatchObject({ name: 'Ada Lovelace', bio: 'Mine again' });
});

test("a bag's row that has changed can still be saved, and one that is gone can be added again", async () => {
  const { db, open } = await filled();
  const { page, button, field, column, reports } = await open('#table=visits');
  await page.getByRole('gridcell', { name: 'y', exact: true }).click();
  await button('Edit').click();
  await field('agent').fill('mine');
  await db.visits.updateWhere({ agent: 'y' }, { seconds: 4 });
  await button('Save').click();
  await eventually(() => column(2)).toEqual(['x', 'mine', 'x']);
  await page.getByRole('complementary').getByText('mine').waitFor();
  await button('Edit').click();
  await field('agent').fill('kept');
  await db.visits.deleteWhere({ agent: 'mine' });
  await button('Save').click();
  await button('Make it a new row').click();
  await button('Save').click();
  await reports('Added the row');
  expect(await db.visits.last()).toMatchObject({ page: '/', agent: 'kept', seconds: 4 });
});

test('a save that waits for a held row says so, gives up in time, and can be cancelled for good', async () => {
  const { db, open, begin } = await filled();
  const { page, button, field, says, reports } = await open('#table=authors&row=1');
  const other = await begin('SELECT FROM authors FOR UPDATE');
  await button('Edit').click();
  await field('name').fill('Lovelace');
  await page.keyboard.press('Enter');
  await says('Another transaction may be holding');
  await page.keyboard.press('Escape');
  await page.locator('dialog textarea').first().focus();
  await page.keyboard.type('late');
  await says('Nothing was saved. It took too long');
  expect(await field('name').inputValue()).toBe('Lovelace');
  const answer = page.waitForResponse('**/edit');
  await button('Save').click();
  await isWaitedFor();
  await button('Cancel').click();
  await reports('Cancelled. Nothing was written.');
  await other.query('COMMIT');
  expect((await answer).ok()).toBe(false);
  expect((await db.authors.get(1)).name).toBe('Ada');
});

test('an Add whose answer is lost adds one row, even if the form is changed before the next try', async () => {
  const { db, open } = await filled();
  const { page, button, field, says, reports } = await open('#table=visits');
  for (const [key, agent] of [
    ['/same', 'first'],
    ['/changed', 'second'],
  ]) {
    await page.route('**/add', (route) => route.fetch().then(() => route.abort()), { times: 1 });
    await button('Add row').click();
    await field('page').fill(key);
    await field('agent').fill('first');
    await button('Save').click();
    await says('It is safe to try again.');
    await field('agent').fill(agent);
    await button('Save').click();
    if (agent !== 'first') await says('The row was added the first time').then(() => button('Save').click());
    await reports(`the row with page ${key}.`);
    expect(await db.visits.get(key)).toMatchObject([{ agent }]);
  }
});

const CANCEL_REQUEST = 80_877_102;

/** A URL of the server whose connection breaks once, at the commit of an insert: when that is sent, or else answered. */
async function breakingAt(moment, table) {
  const [real, url] = [new URL(postgres.url), new URL(postgres.url)];
  let hasCut = false;
  const relay = createServer((client) => {
    const server = connect(Number(real.port), real.hostname);
    let [hasInserted, isCommitting] = [false, false];
    const cut = () => {
      hasCut = true;
      client.destroy();
    };
    client.on('data', (data) => {
      // In an outage, the request to cancel the commit is lost too.
      if (data.length === 16 && data.readInt32BE(4) === CANCEL_REQUEST) return cut();
      hasInserted ||= new RegExp(`INSERT INTO \\S+${table}`).test(data);
      isCommitting = hasInserted && !hasCut && data.includes('COMMIT');
      server.write(data);
      if (isCommitting && moment === 'sent') cut();
    });
    server.on('data', (data) => (isCommitting ? cut() : client.write(data)));
    client.on('error', () => {}).on('close', () => server.end());
    server.on('error', () => {}).on('close', () => client.destroy());
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());
  url.host = `127.0.0.1:${relay.address().port}`;
  return url.href;
}

test('so does one whose commit the server makes, and never answers', async () => {
  const { db, open } = await filled();
  const { button, field, says, reports } = await open(
    '#table=visits',
    await breakingAt('answered', 'visits'),
  );
  await button('Add row').click();
  await field('page').fill('/once');
  await button('Save').click();
  await says('may or may not have been done');
  await button('Save').click();
  await reports('Added the row with page /once.');
  expect(await db.visits.get('/once')).toHaveLength(1);
});

test.each([
  ['visits', { page: { text: '/once' }, agent: { text: 'a' } }],
  ['authors', { name: { text: 'Ken' }, year: { text: '1943' } }],
])('and one in %s whose commit is still under way at the next try', async (table, inputs) => {
  const { db, sql, begin, namespace } = await filled();
  await sql(`CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_advisory_xact_lock(28); RETURN NULL; END $$;
    CREATE CONSTRAINT TRIGGER slow AFTER INSERT ON ${table} INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION slow()`);
  const delay = await begin('SELECT pg_advisory_xact_lock(28)');
  const { add } = await project.studio(await breakingAt('sent', table), '--namespace', namespace, '--write');
  await expect(add(table, inputs, { ticket: 'one' })).rejects.toMatchObject({ isInDoubt: true });
  const again = add(table, inputs, { ticket: 'one' });
  await isWaitedFor(2);
  await delay.query('COMMIT');
  expect((await again).report.sentences[0]).toContain('Added the row');
  expect(await db[table].count()).toBe(4);
});
