// The ten operations and the memory of one engine, with every answer checked. Several tables take turns call by call.
import { join } from 'node:path';
import type { Row } from '../engines/engine.js';
import {
  addSample,
  collectGarbage,
  expectAnswer,
  liveBytes,
  type Timing,
  timed,
  timeEach,
} from '../harness/measure.js';
import type { Samples } from '../harness/suite.js';
import { shuffled } from '../people.js';
import type { TableSpec } from '../tables/spec.js';
import type { Call, Calls } from './calls.js';
import { pairs, type Questions, questionsFor } from './questions.js';
import { Subject } from './subject.js';

export const LOOK_UPS = ['get', 'unique look-up', 'group'];
export const OPERATIONS = [
  'bulk load',
  ...LOOK_UPS,
  '100-row range',
  'insert',
  'update',
  'delete',
  'save all',
  'load all',
];
export const ALTERNATING = 'insert, then range';
export const BYTES = 'bytes a row';

const READ_ROUNDS = 3;
const WRITE_ROUNDS = 8;
const WARM_UP_ROWS = 10_000;

/** The tables share `size` rows among them. */
export function measureOperations(
  engine: string,
  specs: readonly TableSpec[],
  size: number,
  folder: string,
): Promise<Samples> {
  return onceWarm(engine, specs, size, folder, (run) => run.measure());
}

/** The same operations on a table of Rowdex's that has been saved and opened again, with autosave on. */
export function measureService(spec: TableSpec, size: number, folder: string): Promise<Samples> {
  return onceWarm('Rowdex', [spec], size, folder, (run) => run.measureAfterRestart());
}

async function onceWarm(
  engine: string,
  specs: readonly TableSpec[],
  size: number,
  folder: string,
  measure: (run: Run) => Promise<Samples>,
): Promise<Samples> {
  const subjectsFor = (total: number): Promise<Subject[]> =>
    Promise.all(specs.map((spec) => Subject.of(engine, spec, total / specs.length)));
  // A small run comes first, so that every engine is measured with its code compiled. A small table of each kind stays
  // open throughout, since V8 throws that code away when the last object of a class is collected.
  const standing = await subjectsFor(100 * specs.length);
  for (const subject of standing) await subject.fill();
  await measure(new Run(await subjectsFor(WARM_UP_ROWS), join(folder, 'small')));
  const samples = await measure(new Run(await subjectsFor(size), join(folder, 'large')));
  for (const subject of standing) await subject.close();
  return samples;
}

class Run {
  readonly #samples: Samples = {};
  /** For each table, a row that no write touches. */
  readonly #probes: readonly Row[];
  readonly #size: number;

  constructor(
    readonly subjects: readonly Subject[],
    readonly path: string,
  ) {
    this.#probes = subjects.map((subject) => subject.rows([1])[0] as Row);
    this.#size = subjects.reduce((sum, { size }) => sum + size, 0);
  }

  async measure(): Promise<Samples> {
    const savesWhereOpened = this.subjects[0]?.module.savesWhereOpened;
    const before = await liveBytes();
    await this.#each(async (subject) => subject.use(await subject.module.create(subject.spec)));
    await this.#bulkLoad();
    const native = this.subjects.reduce((sum, { engine }) => sum + (engine.nativeBytes?.() ?? 0), 0);
    addSample(this.#samples, BYTES, ((await liveBytes()) - before + native) / this.#size);
    await this.#reads(READ_ROUNDS);
    if (!savesWhereOpened) await this.#save();
    await this.#writes(WRITE_ROUNDS);
    await this.#close();
    if (savesWhereOpened) {
      await this.#each((subject) => subject.fill(this.#pathOf(subject)));
      await this.#save();
      await this.#close();
    }
    await this.#load();
    await this.#close();
    return this.#samples;
  }

  async measureAfterRestart(): Promise<Samples> {
    await this.#each(async (subject) =>
      subject.use(await subject.module.create(subject.spec, this.#pathOf(subject))),
    );
    await this.#bulkLoad();
    await this.#save();
    await this.#close();
    await this.#load();
    await this.#reads(1);
    await this.#close();
    // The reads have met every row, so the writes get the table afresh, with a tenth of it read.
    await this.#load();
    await this.#each(async (subject) => {
      for (const { id } of subject.rows(subject.arrivals(subject.size).slice(0, subject.size / 10)))
        expectAnswer('a stored row', (await subject.engine.get(id))?.id, id);
    });
    await this.#writes(3);
    await this.#close();
    return this.#samples;
  }

  async #bulkLoad(): Promise<void> {
    const rows = this.subjects.map((subject) => subject.rows(subject.arrivals(subject.size)));
    await this.#timeWhole('bulk load', async () => {
      await this.#each(({ engine }, i) => engine.insertMany(rows[i] as Row[]));
      await this.#probe();
    });
    await this.#expectCount(this.#size);
  }

  #save(): Promise<void> {
    return this.#timeWhole('save all', () =>
      this.#each((subject) => subject.engine.save(this.#pathOf(subject))),
    );
  }

  async #load(): Promise<void> {
    await collectGarbage();
    await this.#timeWhole('load all', async () => {
      await this.#each(async (subject) =>
        subject.use(await subject.module.load(subject.spec, this.#pathOf(subject))),
      );
      await this.#probe();
    });
    await this.#expectCount(this.#size);
  }

  async #reads(rounds: number): Promise<void> {
    const all = this.subjects.map(questionsFor);
    for (const [name, { call }] of Object.entries(all[0] ?? {})) {
      if (call === 'range' && !this.#hasRanges) continue;
      const questions = all.map((ofTable) => ofTable[name] as Questions);
      const answers = inTurn(questions.map((each) => each.answers));
      for (let round = 0; round < rounds; round++) {
        const given = inTurn(questions.map((each) => each.arguments()));
        await collectGarbage();
        const { nanosecondsEach, done, sum } = await timeEach(given, this.#call(call));
        expectAnswer(name, sum, sumOf(answers.slice(0, done)));
        addSample(this.#samples, name, nanosecondsEach);
      }
    }
  }

  async #writes(rounds: number): Promise<void> {
    const first = this.subjects[0] as Subject;
    const count = Math.floor(first.size / 20);
    const untouched = shuffled(first.size - 1, 13).map((i) => i + 2);
    const totals = new Map<string, { nanoseconds: number; done: number }>();
    const measure = async (name: string, call: keyof Calls, given: readonly unknown[]): Promise<Timing> => {
      const timing = await timeEach(given, this.#call(call), () => this.#probe());
      const { nanoseconds, done } = totals.get(name) ?? { nanoseconds: 0, done: 0 };
      totals.set(name, {
        nanoseconds: nanoseconds + timing.nanosecondsEach * timing.done,
        done: done + timing.done,
      });
      return timing;
    };
    const ids = (subject: Subject, numbers: readonly number[]): unknown[] =>
      subject.values(
        'id',
        numbers.map((n) => subject.plain(n).id),
      );
    let size = this.#size;
    const arrivals = (round: number): number[] => first.arrivals(count, first.size + 1 + round * count);
    for (let round = 0; round < rounds; round++) {
      const [inserted, updated, deleted] = [
        arrivals(round),
        untouched.splice(0, count),
        untouched.splice(0, count),
      ];
      const rows = inTurn(this.subjects.map((subject) => subject.rows(inserted)));
      const changes = inTurn(
        this.subjects.map((subject) =>
          pairs(
            ids(subject, updated),
            subject.values(
              subject.spec.updated,
              updated.map((n) => subject.changed(n)),
            ),
          ),
        ),
      );
      const keys = inTurn(this.subjects.map((subject) => ids(subject, deleted)));
      await collectGarbage();
      size += (await measure('insert', 'insert', rows)).done;
      await first.probe(first.rows(inserted.slice(0, 1))[0] as Row);
      await measure('update', 'update', changes);
      await first.probe({ ...first.rows(updated.slice(0, 1))[0], [first.spec.updated]: changes[0]?.[1] });
      size -= (await measure('delete', 'remove', keys)).done;
      expectAnswer('a deleted row', await first.calls.get(keys[0]), 0);
      await this.#expectCount(size);
    }
    if (this.#hasRanges) {
      const numbers = arrivals(rounds);
      const answers = inTurn(
        this.subjects.map((subject) => numbers.map((n) => subject.plain(n)[subject.spec.checked] as number)),
      );
      const rows = inTurn(this.subjects.map((subject) => subject.rows(numbers)));
      await collectGarbage();
      const { done, sum } = await measure(ALTERNATING, 'insertThenRange', rows);
      expectAnswer(ALTERNATING, sum, sumOf(answers.slice(0, done)));
    }
    // The mean of all rounds, since a median would hide what the first one pays for growing and for deferred work.
    for (const [name, { nanoseconds, done }] of totals) addSample(this.#samples, name, nanoseconds / done);
  }

  get #hasRanges(): boolean {
    return this.subjects[0]?.engine.range !== undefined;
  }

  #call(name: keyof Calls): Call<unknown> {
    const calls = this.subjects.map((subject) => subject.calls[name] as Call<unknown>);
    let turn = 0;
    return calls.length === 1
      ? (calls[0] as Call<unknown>)
      : (given) => (calls[turn++ % calls.length] as Call<unknown>)(given);
  }

  async #timeWhole(name: string, work: () => Promise<void>): Promise<void> {
    await collectGarbage();
    addSample(this.#samples, name, ((await timed(work)) * 1e6) / this.#size);
  }

  #probe(): Promise<void> {
    return this.#each((subject, i) => subject.probe(this.#probes[i] as Row));
  }

  async #expectCount(expected: number): Promise<void> {
    expectAnswer(
      'count',
      sumOf(await Promise.all(this.subjects.map(({ engine }) => engine.count()))),
      expected,
    );
  }

  #close(): Promise<void> {
    return this.#each((subject) => subject.close());
  }

  #pathOf({ spec }: Subject): string {
    return `${this.path}-${spec.name}`;
  }

  async #each(work: (subject: Subject, position: number) => unknown): Promise<void> {
    for (const [position, subject] of this.subjects.entries()) await work(subject, position);
  }
}

/** The first of each list, then the second of each, and so on. */
function inTurn<T>(lists: readonly (readonly T[])[]): T[] {
  return (lists[0] ?? []).flatMap((_, i) => lists.map((list) => list[i] as T));
}

function sumOf(numbers: readonly number[]): number {
  return numbers.reduce((sum, value) => sum + value, 0);
}
