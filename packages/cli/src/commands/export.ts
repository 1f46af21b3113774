import type { ExportOptions } from '@rowdex/transfer';
import { type Command, Option } from 'commander';
import { CommandError, WRONG_CALL } from '../failures.js';
import { namespaceOption, type ServerFlags } from '../postgres.js';
import { withProgress } from '../progress.js';
import { descriptionOf, type EitherDatabase, withStored } from '../stored.js';
import { counted, tell, writeData } from '../terminal.js';

interface Flags extends ServerFlags {
  readonly format?: ExportOptions['format'];
  readonly out?: string;
}

export function addExport(program: Command): void {
  program
    .command('export')
    .description('write a table in a form that import reads back exactly')
    .argument('<path>', 'a folder, a backup file or a postgres:// URL')
    .argument('<table>')
    .addOption(
      new Option('--format <format>', "default: by the file's extension, or else jsonl").choices([
        'json',
        'jsonl',
        'csv',
        'tsv',
      ]),
    )
    .option('-o, --out <file>', 'default: standard output')
    .addOption(namespaceOption())
    .addHelpText(
      'after',
      '\nExamples:\n  rowdex export ./data users --out users.csv\n  rowdex export ./data users | gzip > users.jsonl.gz',
    )
    .action((path: string, table: string, flags: Flags) =>
      withStored(path, flags, (db) => runExport(db, table, flags), table),
    );
}

async function runExport(db: EitherDatabase, table: string, { format, out }: Flags): Promise<void> {
  if (format === undefined && /\.(xlsx?|ods)$/i.test(out ?? ''))
    throw new CommandError(
      'Rowdex writes no workbooks. Export to a .csv file, which a spreadsheet opens.',
      WRONG_CALL,
    );
  const { exportTable, tableText } = await import('@rowdex/transfer');
  descriptionOf(db, table);
  if (out === undefined) {
    // A bar would get in the way of data on the same screen.
    const write = (onProgress?: (share: number) => void): Promise<void> =>
      writeData(tableText(db, table, { format, onProgress }));
    await (process.stdout.isTTY ? write() : withProgress('Exporting', write));
    return;
  }
  await withProgress('Exporting', (onProgress) => exportTable(db, table, out, { format, onProgress }));
  tell(`Exported ${counted((await db[table]?.count()) ?? 0, 'row')} to ${out}.`);
}
