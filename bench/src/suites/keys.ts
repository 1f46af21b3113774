import { MEMBERS, type Members } from '../engines/members.js';
import type { MemberInput } from '../generated/index.js';
import { figure, table, times } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, liveBytes, timed, timeEach } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import { asReceived, GROUP_SIZE, scramble, shuffled } from '../people.js';
import { Comparison } from '../workload/comparison.js';
import { BYTES } from '../workload/operations.js';

const TOWNS = 50;
const RANGE_SIZE = 100;
const FIRST_JOINED = 1_700_000_000;
const ROUNDS = 4;

/** Row `n` of `size`. Its two tags each have 20 rows, and its town has every 50th. */
function member(n: number, size: number): MemberInput {
  const groups = size / GROUP_SIZE;
  return {
    team: 1 + (scramble(n, 1) % 2000),
    user: n,
    email: `Member.${scramble(n, 2).toString(36)}@Example.com`,
    town: `Town number ${n % TOWNS}`,
    joined: FIRST_JOINED + n,
    tags: [`interest-${n % groups}`, `building-${Math.floor(n / GROUP_SIZE) % groups}`],
  };
}

/** Each asks about a stored row, and gives the number of rows or of the user that it found. */
function readsOf(members: Members): Record<string, readonly [(row: MemberInput) => number, number?]> {
  const { get, byEmail, byTownAndJoined, byTag, range } = members;
  const count = (rows: readonly { user: number }[]): number => {
    let found = 0;
    for (const row of rows) if (row.user >= 0) found++;
    return found;
  };
  return {
    'get by two fields': [(row) => get(row.team, row.user)?.user ?? 0],
    'case-insensitive look-up': [(row) => byEmail(row.email)?.user ?? 0],
    'compound look-up': [(row) => byTownAndJoined(row.town, row.joined)?.user ?? 0],
    'group by an item': [(row) => count(byTag(row.tags[0] as string)), GROUP_SIZE],
    ...(range && {
      'compound range': [
        ({ town, joined }) => count(range(town, joined, joined + TOWNS * (RANGE_SIZE - 1))),
        RANGE_SIZE,
      ],
    }),
  };
}

async function measure(contender: string, size: number): Promise<{ samples: Samples; members: Members }> {
  const samples: Samples = {};
  const rowsOf = (numbers: readonly number[]): MemberInput[] =>
    asReceived(numbers.map((n) => member(n, size)));
  const before = await liveBytes();
  const members = await (MEMBERS[contender] as (typeof MEMBERS)[string])();
  const reads = Object.entries(readsOf(members));
  const load = async (rows: MemberInput[]): Promise<void> => {
    await collectGarbage();
    const milliseconds = await timed(() => {
      members.insertMany(rows);
      for (const [, [read]] of reads) read(rows[0] as MemberInput);
    });
    addSample(samples, 'bulk load', (milliseconds * 1e6) / size);
  };
  await load(rowsOf(shuffled(size, 7)));
  const bytes = (await liveBytes()) - before + (members.nativeBytes?.() ?? 0);

  const asked = shuffled(size - TOWNS * RANGE_SIZE, 11).slice(0, size / 4);
  for (const [name, [read, each]] of reads) {
    for (let round = 0; round < ROUNDS; round++) {
      const given = rowsOf(asked);
      await collectGarbage();
      const { nanosecondsEach, done, sum } = await timeEach(given, read);
      expectAnswer(name, sum, each ? each * done : asked.slice(0, done).reduce((a, b) => a + b));
      addSample(samples, name, nanosecondsEach);
    }
  }

  const count = size / 20;
  const untouched = shuffled(size, 13);
  const totals = new Map<string, number>();
  const write = async (
    name: string,
    given: MemberInput[],
    call: (row: MemberInput) => void,
    stays: boolean,
  ): Promise<void> => {
    await collectGarbage();
    const milliseconds = await timed(() => given.forEach(call));
    totals.set(name, (totals.get(name) ?? 0) + milliseconds);
    for (const { email, user } of given)
      expectAnswer(name, members.byEmail(email)?.user, stays ? user : undefined);
  };
  for (let round = 0; round < ROUNDS; round++) {
    await write(
      'insert',
      rowsOf(shuffled(count, 7).map((i) => size + round * count + i)),
      (row) => members.insert(row),
      true,
    );
    const changed = rowsOf(untouched.splice(0, count)).map((row) => ({ ...row, email: `New.${row.email}` }));
    await write(
      'update',
      asReceived(changed),
      (row) => members.setEmail(row.team, row.user, row.email),
      true,
    );
    await write(
      'delete',
      rowsOf(untouched.splice(0, count)),
      (row) => members.remove(row.team, row.user),
      false,
    );
  }
  for (const [name, milliseconds] of totals)
    addSample(samples, name, (milliseconds * 1e6) / (ROUNDS * count));
  addSample(samples, BYTES, bytes / size);
  return { samples, members };
}

export const suite: Suite = {
  title: 'Derived keys, 200,000 rows (ns an operation)',
  contenders: Object.keys(MEMBERS),
  passes: 3,

  async measure(contender) {
    const warmUp = await measure(contender, 10_000);
    const { samples } = await measure(contender, 200_000);
    // The small table has stayed open, so that V8 has kept what it compiled.
    expectAnswer('an unknown key', warmUp.members.get(0, 0), undefined);
    return samples;
  },

  report(medians) {
    const comparison = new Comparison(medians);
    const contenders = Object.keys(medians);
    return table([
      ['', ...contenders, 'SQLite / Rowdex', 'Rowdex / Maps'],
      ...Object.keys(medians.Rowdex ?? {}).map((name) => [
        name,
        ...contenders.map((contender) => figure(comparison.of(contender, name))),
        times(comparison.lead(name)),
        times(comparison.toMaps(name)),
      ]),
    ]);
  },
};
