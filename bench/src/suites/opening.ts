// What a restart costs, and what follows it. Each open has a process of its own, in which no code has run yet.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import type { Row } from '../engines/engine.js';
import { figure, table, times } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, liveBytes, timed } from '../harness/measure.js';
import { measureInNewProcess } from '../harness/new-process.js';
import type { Samples, Suite } from '../harness/suite.js';
import { shuffled } from '../people.js';
import { people, sessions } from '../tables/index.js';
import type { TableSpec } from '../tables/spec.js';
import { pairs } from '../workload/questions.js';
import { Subject } from '../workload/subject.js';

const CASES: Record<string, { spec: TableSpec; size: number; scanned: string }> = {
  'number keys': { spec: people, size: 200_000, scanned: 'name' },
  'string keys': { spec: sessions, size: 200_000, scanned: 'token' },
  'ten times the rows': { spec: people, size: 2_000_000, scanned: 'name' },
};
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
    subject.use(await subject.module.load(subject.spec, path));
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

async function restart(subject: Subject, path: string | undefined, scanned: string): Promise<Samples> {
  const { size, spec } = subject;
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
    expectAnswer('scan', subject.engine.countContaining?.(scanned, '!'), 0),
  );
  for (const time of ['first', 'later', 'later', 'later']) {
    await lookUp(`get, ${time}`, 'get', 'id', part(0));
    await lookUp(`unique look-up, ${time}`, 'byUnique', spec.unique, part(1));
  }
  const idsOf = (some: number[]): unknown[] =>
    subject.values(
      'id',
      some.map((n) => subject.plain(n).id),
    );
  const changes = pairs(
    idsOf(part(2)),
    subject.values(
      spec.updated,
      part(2).map((n) => subject.changed(n)),
    ),
  );
  await collectGarbage();
  const updating = await timed(() => changes.splice(0).forEach(subject.calls.update));
  addSample(samples, 'update, first', (updating * 1e6) / (size * SHARE));
  if (path !== undefined && subject.module.savesWhereOpened) await subject.engine.save(path);
  if (path !== undefined)
    await timeRows('save all, ns a row', () => subject.engine.saveCopy?.(`${path}-copy`));
  for (const n of numbers) subject.engine.get(subject.plain(n).id);
  await noteBytes('bytes a row, once all are read');
  if (path === undefined) await subject.close();
  else {
    cpSync(path, `${path}-killed`, { recursive: true });
    await timeRows('close, ns a row', () => subject.close());
  }
  return samples;
}

const STAGES: Record<string, (subject: Subject, path: string, scanned: string) => Promise<Samples>> = {
  prepare,
  restart,
  afterClose: (subject, path) => reopen(subject, path, 'close'),
  afterKill: (subject, path) => reopen(subject, path, 'kill'),
};

export const suite: Suite = {
  title: 'After a restart',
  contenders: Object.keys(CASES).flatMap((name) => ENGINES.map((engine) => `${name}/${engine}`)),
  passes: 3,

  async measure(contender, folder) {
    const [name, engine, stage] = contender.split('/') as [string, string, string?];
    const { spec, size, scanned } = CASES[name] as (typeof CASES)[string];
    const subject = await Subject.of(engine === INSERTED ? 'Rowdex' : engine, spec, size);
    if (engine === INSERTED) return restart(subject, undefined, scanned);
    if (stage !== undefined)
      return (STAGES[stage] as (typeof STAGES)[string])(subject, join(folder, 'db'), scanned);
    return Object.assign(
      {},
      ...Object.keys(STAGES).map((each) =>
        measureInNewProcess(import.meta.url, `${contender}/${each}`, folder),
      ),
    );
  },

  report: (medians) =>
    Object.keys(CASES)
      .filter((each) => medians[`${each}/Rowdex`])
      .flatMap((each, i) => {
        const of = (engine: string, name: string): number =>
          medians[`${each}/${engine}`]?.[name] ?? Number.NaN;
        return [
          ...(i > 0 ? [''] : []),
          ...table([
            [`With ${each}`, ...ENGINES, 'SQLite / Rowdex', 'Rowdex / inserted'],
            ...Object.keys(medians[`${each}/Rowdex`] ?? {}).map((name) => [
              name,
              ...ENGINES.map((engine) => figure(of(engine, name))),
              times(of('SQLite', name) / of('Rowdex', name)),
              times(of('Rowdex', name) / of(INSERTED, name)),
            ]),
          ]),
        ];
      }),
};
