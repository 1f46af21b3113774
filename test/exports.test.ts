// A name that has been released must stay for ever, so none comes or goes without a change here.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ts } from 'ts-morph';
import { expect, test } from 'vitest';
import { ROOT } from './support/processes.js';

/** For each package, the values and types of each entry. `null` is an entry that is not public. */
const ENTRIES: Record<string, Record<string, string | null>> = {
  runtime: {
    '.': `
      Aggregate AnyList Asking Async AsyncDatabase AsyncTransaction At attempt Attempt Awaitable
      BagRepository CallReport ClientQuery Codec Computed Database DatabaseChange DatabaseInfo DatabaseOptions
      Decimal deleteDatabase
      ErrorCode ExpiresAt Explanation Field FieldDecorator FieldDescription Filter FindOptions Found
      followDatabase FollowerDatabase FollowOptions GetterDecorator
      Immutable ImmutableArray Include Including Indexed IndexedNonUnique IndexInfo IndexOptions
      isDatabase ItemOf ListOf LocalAsyncDatabase LockOptions Migration openAsyncDatabase openDatabase
      OrderBy OrNull Page PageOf PageQuery PageQueryOf parseWhere Patch Period Plain PrimaryKey PrimaryKeyOptions
      Query QueryOf QueryValidator RangeOptions Reads readSchema ReferenceOptions References RepairReport
      Repository Row RowChange RowdexError Schema Scoped scoped ScopeRules Selecting StoredTables Table TableDecorator
      TableDefinition TableDescription TableInfo TableOptions TableTypes ToMany ToOne toPlain Totalling
      Transaction TransactionOptions Unsubscribe UpdatedAt Validator Validators validatorsOf ValueType WatchOptions
      Verification Version Where`,
    './engine': null,
    './tools': null,
  },
  codegen: {
    '.': 'Diagnostic generate GenerateError GenerateOptions GenerateResult watch Watcher WatchOptions',
    './vite': 'rowdex RowdexPlugin',
    './next': 'withRowdex',
    './init': null,
  },
  transfer: {
    '.': 'ExportOptions exportTable Fault ImportError ImportOptions ImportResult importTable tableText',
    './init': null,
  },
  postgres: {
    '.': `
      Async AsyncDatabase AsyncTransaction Awaitable connectDatabase ConnectOptions connectReplica
      copyDatabase CopyOptions migrateDatabase MigrateOptions MigrationResult Omission readSchema Replica
      ReplicaInfo ReplicaOptions SchemaOptions sql StatementReport`,
    './init': null,
  },
  studio: { './server': null },
  nestjs: { '.': 'InjectDatabase RowdexModule RowdexModuleOptions' },
};

function namesIn(declarations: string): string[] {
  const program = ts.createProgram([declarations], {
    module: ts.ModuleKind.NodeNext,
    noLib: true,
    types: [],
  });
  const checker = program.getTypeChecker();
  const module = checker.getSymbolAtLocation(
    program.getSourceFile(declarations) as ts.SourceFile,
  ) as ts.Symbol;
  return checker.getExportsOfModule(module).map(({ name }) => name);
}

test.each(Object.entries(ENTRIES))('@rowdex/%s exports these names and no others', (name, entries) => {
  const folder = join(ROOT, 'packages', name);
  const { exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  expect(Object.keys(exports).sort()).toEqual([...Object.keys(entries), './package.json'].sort());
  for (const [entry, names] of Object.entries(entries)) {
    if (names === null) continue;
    const declarations = join(folder, exports[entry].import.replace(/\.js$/, '.d.ts'));
    expect(namesIn(declarations).sort(), entry).toEqual(names.trim().split(/\s+/).sort());
  }
});
