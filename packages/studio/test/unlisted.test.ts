// What a delete does on PostgreSQL beyond the rows that the studio can list.
import { expect, test } from 'vitest';
import { usePostgres } from '../../postgres/test/support.js';
import { fill, useProject } from './support.js';

const [project, postgres] = [useProject(), usePostgres()];
const ADA = { table: 'authors', id: '1' };

/** The studio, as a role that is not the tables' owner. */
async function started(setUp) {
  const { namespace, sql } = postgres.place();
  const db = await postgres.connect({ namespace }, project.generated.schema);
  await fill(db);
  const { name, url } = await postgres.role();
  await sql(`${setUp(namespace, name)}; GRANT USAGE ON SCHEMA ${namespace} TO ${name};
    GRANT ALL ON ALL TABLES IN SCHEMA ${namespace} TO ${name}; GRANT ALL ON ALL SEQUENCES IN SCHEMA ${namespace} TO ${name}`);
  return { db, sql, namespace, ...(await project.studio(url, '--namespace', namespace, '--write')) };
}

const hiding = (table, rows) =>
  `ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY; CREATE POLICY seeing ON ${table} USING (NOT (${rows}))`;
const unlistedOf = (deleting) => deleting.catch(({ unlisted }) => unlisted);

test('a cascade into rows that row security hides is undone, until they are counted and agreed to', async () => {
  const { db, dialog } = await started(
    () => `${hiding('comments', 'id IN (3, 6)')}; ${hiding('posts', "slug = 'hidden'")}`,
  );
  await db.posts.update("it's", { editorId: null });
  await db.posts.insert({ slug: 'hidden', authorId: 2, editorId: 1 });
  const before = [await db.posts.all(), await db.comments.all()];
  const confirm = await dialog(ADA);
  const unlisted = await unlistedOf(confirm());
  // The role sees the reply 4, but not that it hangs from a doomed comment.
  expect(unlisted).toEqual([
    { action: 'delete', table: 'comments', count: 2, mayBeHidden: true },
    { action: 'change', table: 'posts', count: 1, mayBeHidden: true },
  ]);
  expect([await db.posts.all(), await db.comments.all()]).toEqual(before);

  await db.comments.insert({ id: 6, post: 'second', authorId: 1 });
  const more = await unlistedOf(confirm({ unlisted }));
  expect(more[0].count).toBe(3);
  expect((await confirm({ unlisted: more })).sentences.slice(-2)).toEqual([
    'Also deleted 3 rows of comments.',
    'Also changed up to 1 row of posts.',
  ]);
  expect(await db.comments.keys()).toEqual([5]);
  // The connection's earlier deletes are not counted again, and a policy that hides nothing here is no obstacle.
  const last = await dialog({ table: 'comments', id: '5' });
  expect((await last()).sentences).toEqual(['Deleted 1 row of comments.']);
});

test("so is one through a trigger or a foreign key of the server's, but not a log or a sweep", async () => {
  const { db, dialog, sql, namespace } = await started(
    (own) => `CREATE SCHEMA ${own}_sql; CREATE TABLE log (id float8);
      CREATE TABLE ${own}_sql.likes (author bigint REFERENCES authors ON DELETE CASCADE);
      CREATE TABLE notes (author bigint REFERENCES authors ON DELETE SET NULL);
      INSERT INTO ${own}_sql.likes VALUES (1), (1), (2); INSERT INTO notes VALUES (1);
      CREATE FUNCTION tidy() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN DELETE FROM ${own}.visits; RETURN NULL; END $$;
      CREATE TRIGGER tidy AFTER DELETE ON authors EXECUTE FUNCTION tidy();
      CREATE FUNCTION logged() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO ${own}.log VALUES (OLD.id); RETURN NULL; END $$;
      CREATE TRIGGER logged AFTER DELETE ON things FOR EACH ROW EXECUTE FUNCTION logged()`,
  );
  expect(await unlistedOf((await dialog(ADA))())).toEqual([
    { action: 'change', table: 'notes', count: 1, mayBeHidden: false },
    { action: 'delete', table: 'visits', count: 3, mayBeHidden: false },
    { action: 'delete', table: `${namespace}_sql.likes`, count: 2, mayBeHidden: false },
  ]);
  expect([await db.authors.count(), await db.visits.count()]).toEqual([3, 3]);

  await db.things.insert({ id: 2 });
  await sql('UPDATE things SET until = now() WHERE id = 2');
  const confirm = await dialog({ table: 'things', id: '1' });
  expect((await confirm()).sentences).toEqual(['Deleted 1 row of things.']);
});

test('a server that counts nothing deletes only where no row can be hidden', async () => {
  const { db, dialog } = await started(
    (_, role) => `${hiding('posts', "slug = 'second'")}; ALTER ROLE ${role} SET track_counts = off`,
  );
  await expect((await dialog(ADA))()).rejects.toEqual({ message: expect.stringContaining('track_counts') });
  await (await dialog({ table: 'comments', id: '5' }))();
  expect(await db.comments.keys()).toEqual([1, 2, 3, 4]);
});

test('a trigger is named whatever its name holds', async () => {
  const { dialog } = await started(
    () => `CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NULL; END $$;
      CREATE TRIGGER "app: keep" BEFORE DELETE ON things FOR EACH ROW EXECUTE FUNCTION skip()`,
  );
  await expect((await dialog({ table: 'things', id: '1' }))()).rejects.toEqual({
    message:
      'Nothing was deleted. In the database, the trigger "app: keep" keeps this row from being deleted.',
  });
});
