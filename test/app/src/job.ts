import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deleteDatabase, RowdexError } from '@rowdex/runtime';
import { openDatabase } from './generated/index.js';
import { User } from './models.js';

/** The main job. It returns what it saw, which must be the same under every toolchain. */
export async function job(): Promise<string> {
  const path = mkdtempSync(join(tmpdir(), 'rowdex-app-'));
  const db = await openDatabase({ path });
  db.users.insert({
    name: 'Ada',
    year: 1815,
    email: 'Ada@example.com',
    site: new URL('https://example.com'),
  });
  db.users.insertMany(
    JSON.parse('[{ "name": "Grace", "year": 1906, "tags": [] }, { "name": "Alan", "year": 1912 }]'),
  );
  db.users.update(1, { year: 1816 });
  db.users.deleteWhere({ year: { gt: 1910 } });
  db.blogPost.insert({ slug: 'first' });
  const second = await openDatabase({ path }).catch(
    (error: unknown) => error instanceof RowdexError && error.code,
  );
  await db.close();

  const reopened = await openDatabase({ path });
  const ada = reopened.users.findByEmail('ada@EXAMPLE.com');
  const seen = [
    ada instanceof User && ada.label,
    `${ada?.tags} ${ada?.site} ${ada?.created.getTime()}`,
    reopened.users.keyRangeByYear(1800, 2000).join('+'),
    reopened.users.countByYearAndName(1906, 'Grace'),
    reopened.blogPost.findBySlug('first')?.id,
    second,
  ];
  await reopened.close();
  await deleteDatabase(path);
  return seen.join(', ');
}
