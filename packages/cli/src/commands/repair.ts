import type { Command } from 'commander';
import { localPath } from '../arguments.js';
import { withoutAdvice } from '../failures.js';
import { openStored } from '../stored.js';
import { printable, printTable } from '../terminal.js';

export function addRepair(program: Command): void {
  program
    .command('repair')
    .description('keep what is readable of a damaged database, and set the damaged files aside')
    .argument('<path>', 'a folder that no process has open', localPath)
    .addHelpText('after', '\nExample:\n  rowdex repair ./data')
    .action(repairDatabase);
}

async function repairDatabase(path: string): Promise<void> {
  const db = await openStored(path, { readOnly: false, repair: 'force', onError: () => {} });
  const { tables, repair } = db.info();
  await db.close();
  if (repair === undefined) {
    console.log('Nothing needed repair.');
    return;
  }
  console.log('Kept:');
  printTable(
    ['table', 'rows'],
    Object.entries(tables).map(([name, { rows }]) => [name, rows]),
  );
  console.log('\nLost:');
  if (repair.tornWrite) console.log('  The last save, which was never finished.');
  for (const { message } of repair.losses) console.log(`  ${printable(withoutAdvice(message))}`);
  if (repair.losses.some((loss) => /log-\d+\.rdx$/.test(loss.path ?? ''))) {
    console.log(
      '  Each damaged save in the log is lost whole, so rows that it changed may be missing or out of date.',
    );
  }
  if (repair.setAside !== undefined) console.log(`\nThe files as they were: ${printable(repair.setAside)}`);
}
