// Calls every method of every repository through a scope, and compares with a database that holds only the rows in scope.

import { openAsyncDatabase, openDatabase, scoped, toPlain } from '@rowdex/runtime';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { BINDING } from '../../runtime/src/repository/read-repository.js';
import { tableOf } from '../../runtime/test/support/helpers.js';
import { TABLES, tracker } from '../../runtime/test/tracker/calls.js';
import { schema } from '../../runtime/test/tracker/generated/index.js';
import { methodsOf, outcomeOf } from './every-method.js';
import { usePostgres } from './support.js';

const postgres = usePostgres();
const RUNS = Number(process.env.ROWDEX_MODEL_RUNS ?? 1);

const tenant = 'a';
const OWN = { where: { tenant } };
const isOwn = (row) => row.tenant === tenant;
const isListed = (row) => isOwn(row) && !row.isDeleted;
const ofIssue = (holds) => (row, all) => all.issues.some((issue) => issue.id === row.issueId && holds(issue));

/** Each with the same in plain code: for a table, what is shown, and what may be written if that is more. */
const SCOPES = {
  'one scope': [
    (db) =>
      scoped(db, {
        projects: OWN,
        issues: { where: { tenant, isDeleted: false }, check: { tenant } },
        labels: OWN,
        labellings: OWN,
        comments: { where: { issue: { is: { tenant, isDeleted: false } } } },
        votes: { where: { tenant, weight: { gt: 0 } }, check: { tenant } },
      }),
    {
      projects: [isOwn],
      issues: [isListed, isOwn],
      labels: [isOwn],
      labellings: [isOwn],
      comments: [ofIssue(isListed)],
      votes: [(row) => isOwn(row) && row.weight > 0, isOwn],
    },
  ],
  'nested scopes': [
    (db) =>
      scoped(scoped(db, { projects: OWN, issues: OWN, labels: OWN }), {
        issues: { where: { isLarge: false } },
        labellings: { where: { issue: { is: {} } } },
        votes: { check: { tenant } },
      }),
    {
      projects: [isOwn],
      issues: [(row) => isOwn(row) && row.points < 5],
      labels: [isOwn],
      labellings: [ofIssue(isOwn)],
      comments: [() => true],
      votes: [() => true, isOwn],
    },
  ],
};

const byTable = async (value) =>
  Object.fromEntries(await Promise.all(TABLES.map(async (name) => [name, await value(name)])));
const stateOf = (db) => byTable((name) => db[name].all());
const textsOf = (rows) => rows.map((row) => JSON.stringify(row)).sort();

const settled = (call) =>
  outcomeOf(call, (error) => expect(`${error.message} ${error.cause?.detail}`).not.toContain('secret'));

/** Its rows may refer to ones that it lacks, so they go straight into its tables. */
async function holding(state) {
  const db = await openDatabase(schema);
  for (const name of TABLES) {
    const table = tableOf(db[name]);
    // A count would otherwise trust each row of a join table to lead somewhere.
    Object.defineProperty(db[name][BINDING].view, 'rowFilter', { value: () => true });
    table.insertAll(
      state[name].map((row, i) =>
        table.model.fromStored([...table.model.valuesOf(row), ...(name === 'votes' ? [i + 1] : [])]),
      ),
    );
  }
  return db;
}

const UNIQUE = { projects: [], issues: ['id', 'title'], labels: ['id', 'name'], comments: ['id'], votes: [] };

/** What the scope has to say, besides what the smaller database does, to a call that made these changes there. */
function objectionsTo(table, changes, all, hidden, [isShown, mayBeWritten = isShown]) {
  const own = changes.filter((change) => change.table === table);
  const written = own.flatMap(({ after }) => after ?? []);
  const sharesKey = (a, b) =>
    table === 'labellings'
      ? a.issueId === b.issueId && a.labelName === b.labelName
      : UNIQUE[table].some((field) => a[field] === b[field]);
  const isNeeded = ({ before, after }) =>
    table === 'labels'
      ? before &&
        before.name !== after?.name &&
        hidden.labellings.some((row) => row.labelName === before.name)
      : table === 'projects' &&
        before &&
        before.code !== after?.code &&
        hidden.issues.some((row) => isOwn(row) && row.projectCode === before.code);
  return {
    denies: written.some((row) => !mayBeWritten(row, all)),
    // A row that is written may be outside `where`, and so no parent.
    mayDeny:
      table === 'issues' &&
      written.some(({ parentId }) => written.some((row) => row.id === parentId && !isShown(row))),
    clashes: written.some((row) => hidden[table].some((other) => sharesKey(row, other))),
    mayRestrict: own.some(isNeeded),
  };
}

describe.each([
  ['memory', () => openDatabase(schema), 3 * RUNS],
  ['memory, with promises', () => openAsyncDatabase(schema), RUNS],
  ['PostgreSQL', () => postgres.connect({}, schema), RUNS],
])('%s', (_, connect, rounds) => {
  test.each(Object.keys(SCOPES))('%s', { timeout: 60_000 * RUNS }, async (kind) => {
    const [db, { contents, calls, query }, [scope, rules]] = [
      await connect(),
      tracker(kind.length),
      SCOPES[kind],
    ];
    onTestFinished(() => db.close());
    const shownIn = (all, isShown = true) =>
      byTable((name) => all[name].filter((row) => rules[name][0](row, all) === isShown));
    const refill = (rows) =>
      db.transaction(
        db.projects[Symbol.iterator]
          ? () => void fillSteps(rows).map((step) => step())
          : async () => {
              for (const step of fillSteps(rows)) await step();
            },
      );
    const fillSteps = (rows) => [
      ...TABLES.map((name) => () => db[name].clear()),
      ...TABLES.map((name) => () => db[name].insertMany(rows[name])),
    ];
    await refill(contents());

    const live = await byTable(async (name) => {
      const each = { query: query(name), rows: undefined, heard: textsOf(await scope(db)[name].all()) };
      await scope(db)[name].watch(each.query, (rows) => Object.assign(each, { rows }));
      await scope(db)[name].subscribe((changes) => {
        for (const { before, after } of changes) {
          if (before) each.heard.splice(each.heard.indexOf(JSON.stringify(before)) >>> 0, 1);
          if (after) each.heard.push(JSON.stringify(after));
        }
      });
      return each;
    });
    const expectLiveResults = async () => {
      for (const [name, each] of Object.entries(live)) {
        expect(toPlain(each.rows), name).toEqual(toPlain(await scope(db)[name].findMany(each.query)));
        expect(each.heard.toSorted(), name).toEqual(textsOf(await scope(db)[name].all()));
      }
    };

    const [plain, codes] = [await openDatabase(schema), new Set()];
    let all = await stateOf(db);
    for (const table of Array(rounds).fill(TABLES).flat()) {
      const methods = methodsOf(plain[table]).filter(
        (name) => !/^(constructor|indexes|referenced(OrThrow)?)$/.test(name),
      );
      for (const method of new Set(methods)) {
        const call = calls(plain.info().tables[table].description, all[table])[method];
        if (call === undefined) throw new Error(`Add ${method} to the calls that a scope is tested with.`);
        const [shown, hidden, changes] = [await shownIn(all), await shownIn(all, false), []];
        const smaller = await holding(shown);
        smaller.subscribe((heard) => changes.push(...heard));
        const expected = await settled(() => call(smaller[table]));
        const result = await settled(() => call(scope(db)[table]));
        const label = `${table}.${method}`;
        codes.add(result.code);
        const isWrite = /^(insert|upsert|update|increment|take|delete|clear|replace|before)/.test(method);
        if (!isWrite) {
          expect(result, label).toEqual(expected);
          continue;
        }

        const after = await stateOf(db);
        const { denies, mayDeny, clashes, mayRestrict } = objectionsTo(
          table,
          changes,
          all,
          hidden,
          rules[table],
        );
        const isRefused = (code) => result.code === code;
        // A bag that has the row already does not change, and may still refuse it.
        const repeats = table === 'votes' && [expected.value].flat().some((row) => row?.topic && !isOwn(row));
        const skips = clashes && /^insert(Many|IfAbsent)$/.test(method) && result.code === undefined;
        if (result.code !== undefined) expect(after, label).toEqual(all);
        // Even where its key is taken, or the answer would tell.
        const [isShown, mayBeWritten = isShown] = rules[table];
        const offered = /^insert(Many|IfAbsent)$/.test(method)
          ? [call({ [method]: (given) => given })].flat()
          : [];
        if (expected.code === undefined && offered.some((row) => !mayBeWritten(row, all))) {
          expect(['PERMISSION_DENIED', ...(clashes ? ['DUPLICATE_KEY'] : [])], label).toContain(result.code);
        } else if (expected.code !== undefined) {
          // Of several faults any may come first, and a missing parent is denied.
          const mayComeFirst = /^(insert|upsert|update|replace)/.test(method)
            ? ['PERMISSION_DENIED', 'DUPLICATE_KEY']
            : [];
          if (method !== 'insertMany' && method !== 'insertIfAbsent')
            expect([expected.code, ...mayComeFirst], label).toContain(result.code);
        } else if (denies || clashes) {
          expect(
            skips ||
              (denies && isRefused('PERMISSION_DENIED')) ||
              (clashes && isRefused('DUPLICATE_KEY')) ||
              (mayRestrict && isRefused('REFERENCE_VIOLATION')),
            label,
          ).toBe(true);
        } else if (
          !(mayRestrict && isRefused('REFERENCE_VIOLATION')) &&
          !((mayDeny || repeats) && isRefused('PERMISSION_DENIED')) &&
          !(method === 'beforeCommit' && isRefused('INVALID_OPTION'))
        ) {
          // `skipDuplicates` passes over a bag's row that is there already, though hidden.
          const isNew = (row) => !textsOf(hidden.votes).includes(textsOf([row])[0]);
          const passesOver = label === 'votes.insertMany' && result.value?.length < expected.value.length;
          expect(result, label).toEqual(passesOver ? { value: expected.value.filter(isNew) } : expected);
          const [ours, theirs] = [(await shownIn(after))[table], (await stateOf(smaller))[table]];
          // A cascade may pass through a hidden row, and clear a parent that the smaller database lacks.
          const comparable = (rows) =>
            textsOf(
              rows.filter((row) => rules[table][0](row, after)).map(({ parentId, version, ...row }) => row),
            );
          expect(comparable(ours), label).toEqual(comparable(theirs));
        }
        const kept = new Set(textsOf(after[table]));
        const untouched = hidden[table].filter((row) => row.parentId === undefined);
        expect(
          textsOf(untouched).filter((text) => !kept.has(text)),
          label,
        ).toEqual([]);
        if (db.projects[Symbol.iterator]) await expectLiveResults();
        const left = await shownIn(after);
        if (TABLES.some((name) => left[name].length < (name === 'issues' ? 8 : 3))) await refill(contents());
        all = await stateOf(db);
      }
      await vi.waitFor(expectLiveResults, 10_000);
    }
    expect([...codes]).toEqual(
      expect.arrayContaining([undefined, 'PERMISSION_DENIED', 'DUPLICATE_KEY', 'NOT_FOUND']),
    );
  });
});
