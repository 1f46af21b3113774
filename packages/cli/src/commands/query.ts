import { inspect } from 'node:util';
import { type Command, Option } from 'commander';
import { wholeNumber } from '../arguments.js';
import { assertAmong } from '../failures.js';
import { namespaceOption, type ServerFlags } from '../postgres.js';
import { descriptionOf, type EitherDatabase, withStored } from '../stored.js';
import { counted, printTable, tell, writeData } from '../terminal.js';

interface Flags extends ServerFlags {
  readonly select?: string;
  readonly orderBy?: string;
  readonly limit?: number;
  readonly count?: boolean;
  readonly explain?: boolean;
  readonly format?: 'table' | 'json' | 'jsonl' | 'csv';
}

type Plain = Record<string, unknown>;

export function addQuery(program: Command): void {
  program
    .command('query')
    .description("print a table's rows")
    .argument('<path>', 'a folder, a backup file or a postgres:// URL')
    .argument('<table>')
    .argument('[filter]', `such as "year >= 1940 and name ilike 'a%'"`)
    .option('--select <fields>', 'only these fields, separated by commas')
    .option('--order-by <fields>', 'such as "year desc, name"')
    .option('--limit <count>', 'at most this many rows', wholeNumber)
    .addOption(new Option('--count', 'print how many rows match').conflicts(['explain', 'select', 'format']))
    .option('--explain', 'print how the query ran')
    .addOption(
      new Option('--format <format>', 'default: table on a terminal, and otherwise jsonl').choices([
        'table',
        'json',
        'jsonl',
        'csv',
      ]),
    )
    .addOption(namespaceOption())
    .addHelpText(
      'after',
      `
Examples:
  rowdex query ./data users "year between 1940 and 1950" --order-by "year desc" --limit 20
  rowdex query ./data users "email is null" --count
  rowdex query ./data orders "placed >= '2025-03-01'" --select id,item --format csv`,
    )
    .action((path: string, table: string, filter: string | undefined, flags: Flags) =>
      withStored(path, flags, (db) => runQuery(db, table, filter, flags), table),
    );
}

async function runQuery(
  db: EitherDatabase,
  table: string,
  filter: string | undefined,
  flags: Flags,
): Promise<void> {
  const { readFilter } = await import('../typed-filter.js');
  const description = descriptionOf(db, table);
  const names = description.fields.map(({ name }) => name);
  const select = flags.select?.split(',').map((name) => name.trim());
  for (const name of select ?? []) assertAmong(name, names, 'field');
  const query = {
    where: filter?.trim() ? readFilter(filter, description) : undefined,
    orderBy: flags.orderBy?.split(',').map((term) => orderTerm(term, names)),
    limit: flags.limit,
    select,
  };
  const repository = db[table] as unknown as {
    findMany(query: object): Plain[] | Promise<Plain[]>;
    count(where: unknown): number | Promise<number>;
    explain(query: object): Plain | Promise<Plain>;
  };
  const format = flags.format ?? (process.stdout.isTTY ? 'table' : 'jsonl');

  if (flags.count) {
    console.log(
      String(Math.min(await repository.count(query.where), flags.limit ?? Number.POSITIVE_INFINITY)),
    );
  } else if (flags.explain) {
    const plan = await repository.explain(query);
    if (format === 'table')
      printTable(Object.keys(plan), [Object.values({ ...plan, index: plan.index ?? '(scan)' }).map(cell)]);
    else console.log(JSON.stringify(plan));
  } else if (format === 'table') {
    const rows = await repository.findMany(query);
    printTable(
      select ?? names,
      rows.map((row) => (select ?? names).map((name) => cell(row[name]))),
    );
    tell(counted(rows.length, 'row'), 'dim');
  } else {
    await writeData((await import('@rowdex/transfer')).tableText(db, table, { format, query }));
  }
}

function orderTerm(term: string, names: readonly string[]): Plain {
  const [, minus, name = '', direction] = /^(-?)(.*?)(?:[\s:]+(asc|desc))?$/is.exec(term.trim()) ?? [];
  assertAmong(names.includes(name) ? name : (name.split('.', 1)[0] as string), names, 'field');
  return { [name]: direction?.toLowerCase() ?? (minus ? 'desc' : 'asc') };
}

function cell(value: unknown): string | number | bigint | undefined {
  if (value === null || value === undefined) return undefined;
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint') return value;
  return inspect(structuredClone(value), { breakLength: Number.POSITIVE_INFINITY, compact: true, depth: 4 });
}
