// The ten operations and the memory of one engine, with every answer checked.
import { join } from 'node:path';
import type { Answer, Engine, EngineModule, Found } from '../engines/engine.js';
import { addSample, collectGarbage, expectAnswer, liveBytes, timed, timeEach } from '../harness/measure.js';
import type { Samples } from '../harness/suite.js';
import {
  asReceived,
  categoryOf,
  GROUP_SIZE,
  type Person,
  people,
  person,
  phoneOf,
  shuffled,
} from '../people.js';

const RANGE_SIZE = 100;
const READ_ROUNDS = 3;
const WRITE_ROUNDS = 8;

/** Reads a field of each row, as a caller would. */
function idOf(answer: Answer<Found>): number | Promise<number> {
  return answer instanceof Promise ? answer.then(idOf) : (answer?.id ?? 0);
}

function sumOfIds(answer: Answer<readonly Readonly<Person>[]>): number | Promise<number> {
  if (answer instanceof Promise) return answer.then(sumOfIds);
  let sum = 0;
  for (const row of answer) sum += row.id;
  return sum;
}

function one(answer: Answer<unknown>): number | Promise<number> {
  return answer instanceof Promise ? answer.then(() => 1) : 1;
}

/** Work that an engine has put off is done by the end of this. */
async function askEachKindOnce(engine: Engine, row: Person): Promise<void> {
  expectAnswer('get', await idOf(engine.get(row.id)), row.id);
  expectAnswer('phone', await idOf(engine.byPhone(row.phone)), row.id);
  expectAnswer('email', await idOf(engine.byEmail(row.email)), row.id);
  expectAnswer(
    'year',
    (await engine.byYear(row.year)).some(({ id }) => id === row.id),
    true,
  );
  expectAnswer(
    'category',
    (await engine.byCategory(row.category)).some(({ id }) => id === row.id),
    true,
  );
  if (engine.phoneRange)
    expectAnswer('range', await sumOfIds(engine.phoneRange(row.phone, row.phone)), row.id);
}

export async function measureCore(module: EngineModule, size: number, folder: string): Promise<Samples> {
  const samples: Samples = {};
  const before = await liveBytes();
  const engine = await module.create();
  addSample(samples, 'bulk load', await bulkLoad(engine, size));
  addSample(samples, 'bytes a row', ((await liveBytes()) - before + (engine.nativeBytes?.() ?? 0)) / size);
  await measureReads(engine, size, samples);
  await measureWrites(engine, size, samples);
  await engine.close?.();
  await measureFiles(module, size, join(folder, `people-${size}`), samples);
  return samples;
}

async function bulkLoad(engine: Engine, size: number): Promise<number> {
  const rows = people(size);
  await collectGarbage();
  const milliseconds = await timed(async () => {
    await engine.insertMany(rows);
    await askEachKindOnce(engine, person(1, size));
  });
  expectAnswer('count', await engine.count(), size);
  return (milliseconds * 1e6) / size;
}

async function measureReads(engine: Engine, size: number, samples: Samples): Promise<void> {
  const ids = shuffled(size, 11).map((i) => i + 1);
  const phones = ids.map(phoneOf);
  const categories = ids.slice(0, size / 4).map((id) => categoryOf(id, size));
  const groups = size / GROUP_SIZE;
  const groupSum = (id: number): number =>
    GROUP_SIZE * (id % groups || groups) + (groups * GROUP_SIZE * (GROUP_SIZE - 1)) / 2;
  const byPhone = ids
    .map((id, i) => ({ id, phone: phones[i] as string }))
    .sort((a, b) => (a.phone < b.phone ? -1 : 1));
  const ranges = ids.slice(0, size / 20).map((id) => {
    const start = id % (size - RANGE_SIZE);
    const rows = byPhone.slice(start, start + RANGE_SIZE);
    return {
      from: rows[0]?.phone as string,
      to: rows.at(-1)?.phone as string,
      sum: rows.reduce((sum, row) => sum + row.id, 0),
    };
  });

  const measure = async <Key>(
    name: string,
    keys: readonly Key[],
    expected: readonly number[],
    read: (key: Key) => number | Promise<number>,
  ): Promise<void> => {
    for (let round = 0; round < READ_ROUNDS; round++) {
      // V8 remembers a string's hash, and its twin among property names. A service's keys arrive without either.
      const received = asReceived(keys);
      await collectGarbage();
      const { nanosecondsEach, done, sum } = await timeEach(keys.length, (i) => read(received[i] as Key));
      expectAnswer(
        name,
        sum,
        expected.slice(0, done).reduce((total, value) => total + value),
      );
      addSample(samples, name, nanosecondsEach);
    }
  };
  await measure('get', ids, ids, (id) => idOf(engine.get(id)));
  await measure('unique look-up', phones, ids, (phone) => idOf(engine.byPhone(phone)));
  await measure('20-row group', categories, ids.slice(0, categories.length).map(groupSum), (category) =>
    sumOfIds(engine.byCategory(category)),
  );
  const { phoneRange } = engine;
  if (phoneRange === undefined) return;
  await measure(
    '100-row range',
    ranges,
    ranges.map(({ sum }) => sum),
    ({ from, to }) => sumOfIds(phoneRange(from, to)),
  );
}

async function measureWrites(engine: Engine, size: number, samples: Samples): Promise<void> {
  const count = size / 20;
  const untouched = person(1, size);
  const ids = shuffled(size - 1, 13).map((i) => i + 2);
  let rows = size;
  const totals = new Map<string, { nanoseconds: number; done: number }>();
  for (let round = 0; round < WRITE_ROUNDS; round++) {
    const inserted = people(count, size, size + 1 + round * count);
    const updated = ids.splice(0, count);
    const phones = asReceived(updated.map((id) => phoneOf(4 * size + id)));
    const deleted = ids.splice(0, count);
    const measure = async (name: string, write: (i: number) => Answer<unknown>): Promise<number> => {
      const timing = await timeEach(
        count,
        (i) => one(write(i)),
        () => askEachKindOnce(engine, untouched),
      );
      const { nanoseconds, done } = totals.get(name) ?? { nanoseconds: 0, done: 0 };
      totals.set(name, {
        nanoseconds: nanoseconds + timing.nanosecondsEach * timing.done,
        done: done + timing.done,
      });
      return timing.done;
    };
    await collectGarbage();
    const inserts = await measure('insert', (i) => engine.insert(inserted[i] as Person));
    await askEachKindOnce(engine, person((inserted[inserts - 1] as Person).id, size));
    const updates = await measure('update', (i) =>
      engine.updatePhone(updated[i] as number, phones[i] as string),
    );
    await askEachKindOnce(engine, {
      ...person(updated[updates - 1] as number, size),
      phone: phones[updates - 1] as string,
    });
    expectAnswer('the old phone', await idOf(engine.byPhone(phoneOf(updated[0] as number))), 0);
    const deletes = await measure('delete', (i) => engine.remove(deleted[i] as number));
    expectAnswer('a deleted row', await idOf(engine.byEmail(person(deleted[0] as number, size).email)), 0);
    rows += inserts - deletes;
    expectAnswer('count', await engine.count(), rows);
  }
  // The mean of all rounds, since a median would hide what the first one pays for growing and for deferred work.
  for (const [name, { nanoseconds, done }] of totals) addSample(samples, name, nanoseconds / done);
}

async function measureFiles(
  module: EngineModule,
  size: number,
  path: string,
  samples: Samples,
): Promise<void> {
  const save = async (): Promise<void> => {
    const engine = await module.create(path);
    await engine.insertMany(people(size));
    await collectGarbage();
    addSample(samples, 'save all', ((await timed(() => engine.save())) * 1e6) / size);
    await engine.close?.();
  };
  await save();
  await liveBytes();
  const start = performance.now();
  const engine = await module.load(path);
  await askEachKindOnce(engine, person(size, size));
  addSample(samples, 'load all', ((performance.now() - start) * 1e6) / size);
  expectAnswer('count after loading', await engine.count(), size);
  await engine.close?.();
}
