import { execFileSync, spawn } from 'node:child_process';
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { figure, ratios, table } from '../harness/format.js';
import { addSample, expectAnswer, timed } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';

const ROOT = join(import.meta.dirname, '../../..');
const CLI = join(ROOT, 'packages/cli/bin/rowdex.js');
const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');

/** `related` models refer to each other in circles. In `joined`, every query also uses those relations. */
type Links = 'none' | 'related' | 'joined';

const OWN = "state: 'new', OR: [{ id: { gt: 1 } }]";
const PLAIN_QUERY = `{ where: { ${OWN} }, orderBy: { email: 'asc' }, select: ['id'] }`;
const JOINED_QUERY = `{ where: { ${OWN}, near: { is: { id: 1 } } }, orderBy: { email: 'asc' }, select: ['id'], include: { far: true } }`;

function writeModel(project: string, n: number, extra = '', imports = ''): void {
  const source = `import { Indexed, IndexedNonUnique, PrimaryKey } from '@rowdex/runtime';
import type { Address } from './address.js';
${imports}
export class Model${n} {
  @PrimaryKey() id!: number;
  @Indexed() email!: string;
  @IndexedNonUnique() state!: 'new' | 'done${n}';
  @IndexedNonUnique() tags: string[] = [];
  created = new Date();
  address?: Address;
  ${extra}
}
`;
  writeFileSync(join(project, `src/model${n}.ts`), source);
}

/** Unrelated models have the same two indexed fields, so that only the relations differ. */
function writeLinkedModel(project: string, n: number, models: number, links: Links): void {
  const targets = Object.entries({ nearId: (n + 1) % models, farId: (n + 7) % models });
  const fields = targets.map(
    ([name, to]) =>
      `${links === 'none' ? '@IndexedNonUnique()' : `@References(() => Model${to})`} ${name}!: number;`,
  );
  const imports = [
    "import { References } from '@rowdex/runtime';",
    ...targets.map(([, to]) => `import { Model${to} } from './model${to}.js';`),
  ];
  writeModel(project, n, fields.join('\n'), links === 'none' ? '' : imports.join('\n'));
}

function createProject(folder: string, models: number, links?: Links): string {
  const project = join(folder, `${models}${links ?? ''}`);
  mkdirSync(join(project, 'src'), { recursive: true });
  mkdirSync(join(project, 'node_modules/@rowdex'), { recursive: true });
  symlinkSync(join(ROOT, 'packages/runtime'), join(project, 'node_modules/@rowdex/runtime'), 'junction');
  const compilerOptions = { module: 'nodenext', strict: true, noEmit: true, skipLibCheck: true };
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  writeFileSync(join(project, 'src/address.ts'), 'export interface Address { street: string; zip?: number }');
  const uses = Array.from({ length: models }, (_, n) => {
    if (links) writeLinkedModel(project, n, models, links);
    else writeModel(project, n);
    return `db.model${n}.findMany(${links === 'joined' ? JOINED_QUERY : PLAIN_QUERY});`;
  });
  writeFileSync(
    join(project, 'src/use.ts'),
    `import type { Database } from './generated/index.js';\ndeclare const db: Database;\n${uses.join('\n')}`,
  );
  return project;
}

function run(cwd: string, ...args: string[]): string {
  return execFileSync(process.execPath, args, { cwd, encoding: 'utf8' });
}

async function coldRun(project: string): Promise<number> {
  rmSync(join(project, 'src/generated'), { recursive: true, force: true });
  return timed(() => run(project, CLI, 'generate'));
}

/** From saving a model to the command's report that its module is written. */
async function watchedRuns(project: string): Promise<number[]> {
  const child = spawn(process.execPath, [CLI, 'generate', '--watch'], { cwd: project });
  const printed = (text: string): Promise<void> =>
    new Promise((resolve) => child.stdout.on('data', (chunk) => String(chunk).includes(text) && resolve()));
  child.stdout.setMaxListeners(0);
  const times: number[] = [];
  await printed('Watching');
  for (let n = 0; n < 9; n++) {
    await sleep(1000);
    const written = printed(`model${n}.repository.ts`);
    writeModel(project, n, 'added = 0;');
    times.push(await timed(() => written));
  }
  child.kill();
  return times;
}

function typeInstantiations(project: string): number {
  run(project, CLI, 'generate');
  const count = /Instantiations:\s+(\d+)/.exec(
    run(project, TSC, '--extendedDiagnostics', '--singleThreaded'),
  )?.[1];
  expectAnswer('a count of instantiations', count !== undefined, true);
  return Number(count);
}

/** The three projects take turns. */
async function typeCheckTimes(folder: string): Promise<Samples> {
  const projects = Object.entries({
    'tsc, 200 unrelated models, ms': createProject(folder, 200, 'none'),
    'tsc, 200 related models, ms': createProject(folder, 200, 'related'),
    'tsc, 200 related models with a relation filter and an include each, ms': createProject(
      folder,
      200,
      'joined',
    ),
  });
  const samples: Samples = {};
  for (const [, project] of projects) run(project, CLI, 'generate');
  for (let round = 0; round < 3; round++)
    for (const [name, project] of projects) addSample(samples, name, await timed(() => run(project, TSC)));
  return samples;
}

export const suite: Suite = {
  title: 'The generator',
  contenders: ['Rowdex'],
  passes: 3,

  async measure(_, folder): Promise<Samples> {
    const [one, hundred, twoHundred] = [1, 100, 200].map((models) => createProject(folder, models)) as [
      string,
      string,
      string,
    ];
    return {
      'rowdex --help, ms': [await timed(() => run(one, CLI, '--help'))],
      '1 model, ms': [await coldRun(one), await coldRun(one)],
      '200 models, ms': [await coldRun(twoHundred), await coldRun(twoHundred)],
      'type instantiations, 1 model': [typeInstantiations(one)],
      'type instantiations, 100 models': [typeInstantiations(hundred)],
      'type instantiations, 200 models': [typeInstantiations(twoHundred)],
      ...(await typeCheckTimes(folder)),
      'a saved model of 200 in watch mode, ms': await watchedRuns(twoHundred),
    };
  },

  report({ Rowdex: medians = {} }) {
    const of = (name: string): number => medians[name] ?? Number.NaN;
    const [one, hundred, twoHundred] = ['1 model', '100 models', '200 models'].map((size) =>
      of(`type instantiations, ${size}`),
    ) as [number, number, number];
    return [
      ...table([['', 'Median'], ...Object.entries(medians).map(([name, value]) => [name, figure(value)])]),
      '',
      ...ratios([
        ['200 models against one', of('200 models, ms') / of('1 model, ms')],
        [
          'Watch mode against a cold run',
          of('a saved model of 200 in watch mode, ms') / of('200 models, ms'),
        ],
        [
          'Type-checking a model: the second hundred against the first',
          (twoHundred - hundred) / 100 / ((hundred - one) / 99),
        ],
        [
          'Type-checking related models against unrelated ones',
          of('tsc, 200 related models, ms') / of('tsc, 200 unrelated models, ms'),
        ],
      ]),
    ];
  },
};
