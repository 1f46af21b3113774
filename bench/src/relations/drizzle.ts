// Drizzle's relational queries, prepared once, on tables with an ordinary index for each reference.
import Sqlite from 'better-sqlite3';
import { relations, sql } from 'drizzle-orm';
import { drizzle as onSqlite } from 'drizzle-orm/better-sqlite3';
import { drizzle as onPg } from 'drizzle-orm/node-postgres';
import { boolean, integer, pgTable, text } from 'drizzle-orm/pg-core';
import * as lite from 'drizzle-orm/sqlite-core';
import type { Pool } from 'pg';
import type { Answers, Asked, Blog, Found } from './blog.js';

const TABLES = `
  CREATE TABLE d_authors (id integer PRIMARY KEY, name text NOT NULL UNIQUE, active boolean NOT NULL);
  CREATE TABLE d_articles (id integer PRIMARY KEY, title text NOT NULL, "authorId" integer NOT NULL);
  CREATE TABLE d_remarks (id integer PRIMARY KEY, text text NOT NULL, "articleId" integer NOT NULL);
  CREATE TABLE d_tags (id integer PRIMARY KEY, name text NOT NULL);
  CREATE TABLE d_taggings ("articleId" integer NOT NULL, "tagId" integer NOT NULL, PRIMARY KEY ("articleId", "tagId"));
  CREATE INDEX by_author ON d_articles ("authorId");
  CREATE INDEX by_article ON d_remarks ("articleId");
  CREATE INDEX by_tag ON d_taggings ("tagId");`;

const PG = { table: pgTable, integer, text, boolean };
/** Drizzle's dialects have the same methods under unrelated types, so the queries are typed as PostgreSQL's. */
const SQLITE = {
  table: lite.sqliteTable,
  integer: lite.integer,
  text: lite.text,
  boolean: () => lite.integer({ mode: 'boolean' }),
} as unknown as typeof PG;

function schemaOf({ table, integer, text, boolean }: typeof PG) {
  const [key, reference] = [() => integer().primaryKey(), () => integer().notNull()];
  const authors = table('d_authors', { id: key(), name: text().notNull(), active: boolean() });
  const articles = table('d_articles', { id: key(), title: text(), authorId: reference() });
  const remarks = table('d_remarks', { id: key(), text: text(), articleId: reference() });
  const tags = table('d_tags', { id: key(), name: text() });
  const taggings = table('d_taggings', { articleId: reference(), tagId: reference() });
  return {
    authors,
    articles,
    remarks,
    tags,
    taggings,
    ofArticles: relations(articles, ({ one, many }) => ({
      author: one(authors, { fields: [articles.authorId], references: [authors.id] }),
      remarks: many(remarks),
      taggings: many(taggings),
    })),
    ofRemarks: relations(remarks, ({ one }) => ({
      article: one(articles, { fields: [remarks.articleId], references: [articles.id] }),
    })),
    ofTaggings: relations(taggings, ({ one }) => ({
      article: one(articles, { fields: [taggings.articleId], references: [articles.id] }),
      tag: one(tags, { fields: [taggings.tagId], references: [tags.id] }),
    })),
  };
}

type Schema = ReturnType<typeof schemaOf>;
type Database = ReturnType<typeof onPg<Schema>>;

async function load(db: Database, schema: Schema, blog: Blog): Promise<void> {
  for (const name of Object.keys(blog) as (keyof Blog)[])
    for (let start = 0; start < blog[name].length; start += 5000)
      await db.insert(schema[name]).values(blog[name].slice(start, start + 5000));
}

interface Prepared<Row> {
  execute(values: Asked): Promise<Row[]>;
  /** SQLite's, which needs no promise. */
  all?(values: Asked): Row[];
}

function answersOf({ query: { articles } }: Database, isSqlite: boolean): Answers {
  const run =
    <Row>(statement: Prepared<Row>, finish: (rows: Row[]) => Found[]) =>
    (asked: Asked) =>
      isSqlite ? finish(statement.all?.(asked) ?? []) : statement.execute(asked).then(finish);
  const same = (rows: Found[]): Found[] => rows;
  const isBefore = sql`articles.id < ${sql.placeholder('before')}`;
  const page = { where: isBefore, orderBy: sql`articles.id DESC`, limit: 20 };
  const count = sql`(SELECT count(*) FROM d_remarks r WHERE r."articleId" = articles.id)`.mapWith(Number);
  return {
    'page with author, tags and count': run(
      articles
        .findMany({
          ...page,
          with: {
            author: true,
            taggings: { columns: {}, with: { tag: true }, orderBy: ({ tagId }) => tagId },
          },
          extras: { count: count.as('count') },
        })
        .prepare('page'),
      (rows) =>
        rows.map(({ id, author, taggings, count }) => ({
          id,
          author,
          tags: taggings.map(({ tag }) => tag),
          _count: { remarks: Number(count) },
        })),
    ),
    'three remarks for each': run(
      articles
        .findMany({ ...page, with: { remarks: { orderBy: ({ id }, { desc }) => desc(id), limit: 3 } } })
        .prepare('remarks'),
      same,
    ),
    'selective filter': run(
      articles
        .findMany({
          where: sql`articles."authorId" IN (SELECT a.id FROM d_authors a WHERE a.name = ${sql.placeholder('name')})`,
          orderBy: sql`articles.id`,
        })
        .prepare('selective'),
      same,
    ),
    'unselective filter': run(
      articles
        .findMany({
          ...page,
          where: sql`${isBefore} AND EXISTS (SELECT 1 FROM d_authors a WHERE a.id = articles."authorId" AND a.active)`,
        })
        .prepare('unselective'),
      same,
    ),
  };
}

export async function drizzleOnSqlite(blog: Blog): Promise<Answers> {
  const [client, schema] = [new Sqlite(':memory:').exec(TABLES), schemaOf(SQLITE)];
  const db = onSqlite({ client, schema }) as unknown as Database;
  await load(db, schema, blog);
  client.exec('ANALYZE');
  return answersOf(db, true);
}

export async function drizzleOnPg(client: Pool, blog: Blog): Promise<Answers> {
  const schema = schemaOf(PG);
  const db = onPg({ client, schema });
  await client.query(TABLES);
  await load(db, schema, blog);
  return answersOf(db, false);
}
