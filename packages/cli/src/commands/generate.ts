import type { GenerateResult } from '@rowdex/codegen';
import { type Command, Option } from 'commander';
import { counted, displayPath } from '../terminal.js';

interface Flags {
  readonly project?: string;
  readonly out?: string;
  readonly check?: boolean;
  readonly watch?: boolean;
}

export function addGenerate(program: Command): void {
  program
    .command('generate')
    .description('write a typed repository for each model')
    .argument('[globs...]', "the files with models (default: the tsconfig's, without tests)")
    .option('-p, --project <tsconfig>', 'the TypeScript project (default: tsconfig.json)')
    .option('-o, --out <folder>', 'where to write (default: src/generated)')
    .option('--check', 'write nothing, and fail if the output is out of date')
    .addOption(
      new Option('-w, --watch', 'keep running, and generate again after each change').conflicts('check'),
    )
    .addHelpText(
      'after',
      `
Examples:
  rowdex generate
  rowdex generate "src/models/*.ts" --out src/db
  rowdex generate --watch
  rowdex generate --check

Settings may also stand in package.json: "rowdex": { "include": [...], "project": "...", "out": "..." }`,
    )
    .action(runGenerate);
}

async function runGenerate(include: string[], flags: Flags): Promise<void> {
  // The compiler takes a while to load, so only this command loads it.
  const codegen = await import('@rowdex/codegen');
  const reportError = (error: Error): void => {
    if (!(error instanceof codegen.GenerateError)) console.error(error);
    else
      console.error(
        `${error.message}\n\n${counted(error.diagnostics.length, 'error')}. Nothing was written.`,
      );
  };
  if (flags.watch) {
    await codegen.watch({ ...flags, include, onResult: reportResult, onError: reportError });
    console.log('Watching for changes.');
    return;
  }
  try {
    const result = await codegen.generate({ ...flags, include });
    if (flags.check) reportCheck(result);
    else reportResult(result);
  } catch (error) {
    reportError(error as Error);
    process.exitCode = 1;
  }
}

function reportResult({ models, written, removed, out, warnings }: GenerateResult): void {
  for (const warning of warnings) console.error(`warning: ${warning}`);
  for (const path of written) console.log(`wrote    ${displayPath(path)}`);
  for (const path of removed) console.log(`removed  ${displayPath(path)}`);
  console.log(`${counted(models.length, 'model')}; ${displayPath(out)} is up to date.`);
}

function reportCheck(result: GenerateResult): void {
  const stale = [...result.written, ...result.removed];
  if (stale.length === 0) {
    reportResult(result);
    return;
  }
  for (const path of stale) console.error(`out of date  ${displayPath(path)}`);
  console.error('Run `rowdex generate`, and commit what it writes.');
  process.exitCode = 1;
}
