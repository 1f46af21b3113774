// What a restart costs, and what follows it. Each open has a process of its own, in which no code has run yet.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import type { Row } from '../engines/engine.js';
import { figure, table, times } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, liveBytes, timed } from '../harness/measure.js';
import { measureInNewProcess } from '../harness/new-process.js';
import type { Samples, Suite } from '../harness/suite.js';
import { shuffled } from '../people.js';
import { people } from '../tables/index.js';
import { Subject } from '../workload/subject.js';

const SIZES = ['200000', '2000000'];
/** Rowdex once more, with rows that were inserted and never stored. */
const INSERTED = 'Rowdex, inserted';
const ENGINES = ['Rowdex', 'SQLite', INSERTED];
/** Of the rows, for each kind of call. */
const SHARE = 1 / 10;

async function prepare(subject: Subject, path: string): Promise<Samples> {
  await subject.fill(path);
  await subject.engine.save(path);
  await subject.close();
  return {};
}

/** Up to an answer to each kind of query, in ns a row. */
async function timeOpening(subject: Subject, path: string): Promise<number> {
  const probe = subject.rows([1])[0] as Row;
  await collectGarbage();
  const milliseconds = await timed(async () => {
    subject.use(await subject.module.load(people, path));
    await subject.probe(probe);
  });
  return (milliseconds * 1e6) / subject.size;
}

/** After the updates of `restart`. Rowdex has them in its log, unless it was closed. */
async function reopen(subject: Subject, path: string, ending: 'close' | 'kill'): Promise<Samples> {
  const nanoseconds = await timeOpening(subject, ending === 'kill' ? `${path}-killed` : path);
  await subject.close();
  return { [`open after a ${ending}, ns a row`]: [nanoseconds] };
}

async function restart(subject: Subject, path: string | undefined): Promise<Samples> {
  const { size } = subject;
  const samples: Samples = {};
  const numbers = shuffled(size - 1, 19).map((i) => i + 2);
  const part = (i: number): number[] => numbers.slice(i * size * SHARE, (i + 1) * size * SHARE);
  const before = await liveBytes();
  const noteBytes = async (name: string): Promise<void> =>
    addSample(samples, name, ((await liveBytes()) - before + (subject.engine.nativeBytes?.() ?? 0)) / size);
  const timeRows = async (name: string, work: () => unknown): Promise<void> => {
    await collectGarbage();
    addSample(samples, name, ((await timed(work)) * 1e6) / size);
  };
  const lookUp = async (
    name: string,
    call: 'get' | 'byUnique',
    field: string,
    some: number[],
  ): Promise<void> => {
    const keys = subject.values(
      field,
      some.map((n) => subject.plain(n)[field]),
    );
    await collectGarbage();
    let sum = 0;
    const milliseconds = await timed(() => {
      for (const key of keys) sum += subject.calls[call](key) as number;
    });
    expectAnswer(
      name,
      sum,
      some.reduce((total, n) => total + n, 0),
    );
    addSample(samples, name, (milliseconds * 1e6) / some.length);
  };

  if (path === undefined) await subject.fill();
  else addSample(samples, 'open, ns a row', await timeOpening(subject, path));
  await noteBytes('bytes a row, after opening');
  await timeRows('scan, ns a row', () =>
    expectAnswer('scan', subject.engine.countContaining?.('name', '!'), 0),
  );
  for (const time of ['first', 'later', 'later', 'later']) {
    await lookUp(`get, ${time}`, 'get', 'id', part(0));
    await lookUp(`unique look-up, ${time}`, 'byUnique', people.unique, part(1));
  }
  const changes = part(2).map((n) => [n, subject.values(people.updated, [subject.changed(n)])[0]] as const);
  await collectGarbage();
  const updating = await timed(() => changes.splice(0).forEach(subject.calls.update));
  addSample(samples, 'update, first', (updating * 1e6) / (size * SHARE));
  if (path !== undefined && subject.module.savesWhereOpened) await subject.engine.save(path);
  if (path !== undefined)
    await timeRows('save all, ns a row', () => subject.engine.saveCopy?.(`${path}-copy`));
  for (const n of numbers) subject.engine.get(n);
  await noteBytes('bytes a row, once all are read');
  if (path === undefined) await subject.close();
  else {
    cpSync(path, `${path}-killed`, { recursive: true });
    await timeRows('close, ns a row', () => subject.close());
  }
  return samples;
}

const STAGES = {
  prepare,
  restart,
  afterClose: (subject: Subject, path: string) => reopen(subject, path, 'close'),
  afterKill: (subject: Subject, path: string) => reopen(subject, path, 'kill'),
};

export const suite: Suite = {
  title: 'After a restart',
  contenders: SIZES.flatMap((size) => ENGINES.map((engine) => `${size}/${engine}`)),
  passes: 3,

  async measure(contender, folder) {
    const [size, engine, stage] = contender.split('/') as [string, string, string?];
    const subject = await Subject.of(engine === INSERTED ? 'Rowdex' : engine, people, Number(size));
    if (engine === INSERTED) return restart(subject, undefined);
    if (stage !== undefined) return STAGES[stage as keyof typeof STAGES](subject, join(folder, 'db'));
    return Object.assign(
      {},
      ...Object.keys(STAGES).map((each) =>
        measureInNewProcess(import.meta.url, `${contender}/${each}`, folder),
      ),
    );
  },

  report: (medians) =>
    SIZES.flatMap((size, i) => {
      const of = (engine: string, name: string): number => medians[`${size}/${engine}`]?.[name] ?? Number.NaN;
      return [
        ...(i > 0 ? [''] : []),
        ...table([
          [`${figure(Number(size))} rows`, ...ENGINES, 'SQLite / Rowdex', 'Rowdex / inserted'],
          ...Object.keys(medians[`${size}/Rowdex`] ?? {}).map((name) => [
            name,
            ...ENGINES.map((engine) => figure(of(engine, name))),
            times(of('SQLite', name) / of('Rowdex', name)),
            times(of('Rowdex', name) / of(INSERTED, name)),
          ]),
        ]),
      ];
    }),
};
