// A table whose keys are all derived from its fields, in the engines that can index such keys.
import Sqlite from 'better-sqlite3';
import { type MemberInput, openDatabase } from '../generated/index.js';
import { bytesOf } from './sqlite.js';

type Found = { readonly user: number };

export interface Members {
  insertMany(rows: readonly MemberInput[]): void;
  get(team: number, user: number): Found | undefined;
  byEmail(email: string): Found | undefined;
  byTownAndJoined(town: string, joined: number): Found | undefined;
  range?(town: string, from: number, to: number): readonly Found[];
  byTag(tag: string): readonly Found[];
  insert(row: MemberInput): void;
  setEmail(team: number, user: number, email: string): void;
  remove(team: number, user: number): void;
  nativeBytes?(): number;
}

async function inRowdex(): Promise<Members> {
  const { members } = await openDatabase();
  return {
    insertMany: (rows) => members.insertMany(rows),
    get: (team, user) => members.get([team, user]),
    byEmail: (email) => members.findByEmail(email),
    byTownAndJoined: (town, joined) => members.findByTownAndJoined(town, joined),
    range: (town, from, to) => members.rangeByTownAndJoined(town, from, to),
    byTag: (tag) => members.findByTags(tag),
    insert: (row) => members.insert(row),
    setEmail: (team, user, email) => members.update([team, user], { email }),
    remove: (team, user) => members.delete([team, user]),
  };
}

/** A key of several fields is one string, as is usual. */
function inMaps(): Members {
  type Row = { -readonly [Name in keyof MemberInput]: MemberInput[Name] };
  const byKey = new Map<string, Row>();
  const byEmail = new Map<string, Row>();
  const byPlace = new Map<string, Row>();
  const byTag = new Map<string, Set<Row>>();
  const insert = (row: Row): void => {
    const [key, email, place] = [
      `${row.team}:${row.user}`,
      row.email.toLowerCase(),
      `${row.town}:${row.joined}`,
    ];
    if (byKey.has(key) || byEmail.has(email) || byPlace.has(place)) throw new Error('duplicate');
    byKey.set(key, row);
    byEmail.set(email, row);
    byPlace.set(place, row);
    for (const tag of row.tags) if (!byTag.get(tag)?.add(row)) byTag.set(tag, new Set([row]));
  };
  return {
    insertMany: (rows) => rows.forEach(insert),
    get: (team, user) => byKey.get(`${team}:${user}`),
    byEmail: (email) => byEmail.get(email.toLowerCase()),
    byTownAndJoined: (town, joined) => byPlace.get(`${town}:${joined}`),
    byTag: (tag) => [...(byTag.get(tag) ?? [])],
    insert,
    setEmail(team, user, email) {
      const row = byKey.get(`${team}:${user}`) as Row;
      const lower = email.toLowerCase();
      if (byEmail.has(lower)) throw new Error('duplicate');
      byEmail.delete(row.email.toLowerCase());
      row.email = email;
      byEmail.set(lower, row);
    },
    remove(team, user) {
      const key = `${team}:${user}`;
      const row = byKey.get(key) as Row;
      byKey.delete(key);
      byEmail.delete(row.email.toLowerCase());
      byPlace.delete(`${row.town}:${row.joined}`);
      for (const tag of row.tags) byTag.get(tag)?.delete(row);
    },
  };
}

/** A row's tags are JSON, which no read parses, and a second table indexes them. */
function inSqlite(): Members {
  const db = new Sqlite(':memory:').exec(`
    CREATE TABLE members (team INTEGER, user INTEGER, email TEXT COLLATE NOCASE, town TEXT, joined INTEGER, tags TEXT);
    CREATE TABLE tagged (tag TEXT, member INTEGER, PRIMARY KEY (tag, member)) WITHOUT ROWID`);
  const select = (clauses: string): Sqlite.Statement<unknown[], Found> =>
    db.prepare(`SELECT members.* FROM members ${clauses}`);
  const byKey = select('WHERE team = ? AND user = ?');
  const byEmail = select('WHERE email = ?');
  const byPlace = select('WHERE town = ? AND joined = ?');
  const range = select('WHERE town = ? AND joined BETWEEN ? AND ? ORDER BY joined');
  const byTag = select('JOIN tagged ON member = members.rowid WHERE tag = ?');
  const insertion = db.prepare('INSERT INTO members VALUES (?, ?, ?, ?, ?, ?)');
  const tagging = db.prepare('INSERT INTO tagged VALUES (?, ?)');
  const update = db.prepare('UPDATE members SET email = ? WHERE team = ? AND user = ?');
  const removal = db.prepare('DELETE FROM members WHERE team = ? AND user = ?');
  const insert = ({ team, user, email, town, joined, tags }: MemberInput): void => {
    const { lastInsertRowid } = insertion.run(team, user, email, town, joined, JSON.stringify(tags));
    for (const tag of tags) tagging.run(tag, lastInsertRowid);
  };
  return {
    insertMany: db.transaction((rows: readonly MemberInput[]) => {
      for (const row of rows) insert(row);
      db.exec(`
        CREATE UNIQUE INDEX by_key ON members (team, user);
        CREATE UNIQUE INDEX by_email ON members (email);
        CREATE UNIQUE INDEX by_place ON members (town, joined);
        CREATE TRIGGER untag AFTER DELETE ON members BEGIN
          DELETE FROM tagged WHERE member = old.rowid AND tag IN (SELECT value FROM json_each(old.tags));
        END`);
    }),
    get: (team, user) => byKey.get(team, user),
    byEmail: (email) => byEmail.get(email),
    byTownAndJoined: (town, joined) => byPlace.get(town, joined),
    range: (town, from, to) => range.all(town, from, to),
    byTag: (tag) => byTag.all(tag),
    insert: db.transaction(insert),
    setEmail: (team, user, email) => update.run(email, team, user),
    remove: (team, user) => removal.run(team, user),
    nativeBytes: () => bytesOf(db),
  };
}

export const MEMBERS: Readonly<Record<string, () => Members | Promise<Members>>> = {
  Rowdex: inRowdex,
  Maps: inMaps,
  SQLite: inSqlite,
};
