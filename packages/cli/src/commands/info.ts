import type { IndexInfo, TableInfo, ValueType } from '@rowdex/runtime';
import type { Command } from 'commander';
import { isUrl, namespaceOption, type ServerFlags, withoutSecrets } from '../postgres.js';
import { type EitherDatabase, type StoredDatabase, withStored } from '../stored.js';
import { counted, paint, printable, printTable } from '../terminal.js';

export function addInfo(program: Command): void {
  program
    .command('info')
    .description('show the tables, fields and indexes of a database')
    .argument('<path>', 'a folder, a backup file or a postgres:// URL')
    .option('--json', 'print JSON')
    .addOption(namespaceOption())
    .addHelpText('after', '\nExamples:\n  rowdex info ./data\n  rowdex info monday.rdx --json')
    .action(showInfo);
}

interface Facts {
  readonly path: string | undefined;
  readonly bytesOnDisk: number | undefined;
  readonly tables: Record<
    string,
    Pick<TableInfo, 'version' | 'description'> & {
      /** `null` if the role may not read the table. */
      readonly rows: number | null;
      readonly indexes: readonly Omit<IndexInfo, 'keys'>[];
    }
  >;
}

async function factsOf(db: EitherDatabase, place: string): Promise<Facts> {
  if (!isUrl(place)) return (db as StoredDatabase).info();
  const { nameOfIndex } = await import('@rowdex/runtime/tools');
  const tables: [string, Facts['tables'][string]][] = [];
  for (const [name, { version, description }] of Object.entries(db.info().tables)) {
    const indexes = [
      { ...description.primaryKey, unique: description.kind === undefined },
      ...description.indexes,
    ].map((index) => ({ name: nameOfIndex(index), fields: index.fields, unique: index.unique ?? false }));
    tables.push([name, { rows: await rowsOf(db, name), version, description, indexes }]);
  }
  return { path: withoutSecrets(place), bytesOnDisk: undefined, tables: Object.fromEntries(tables) };
}

async function rowsOf(db: EitherDatabase, table: string): Promise<number | null> {
  try {
    return (await db[table]?.count()) as number;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'PERMISSION_DENIED') return null;
    throw error;
  }
}

async function showInfo(given: string, flags: ServerFlags & { json?: boolean }): Promise<void> {
  const { path, bytesOnDisk, tables } = await withStored(given, flags, (db) => factsOf(db, given));
  if (flags.json) {
    const shown = Object.entries(tables).map(([name, { rows, version, indexes, description }]) => [
      name,
      { rows, version, indexes, description },
    ]);
    const json = JSON.stringify(
      { path, bytesOnDisk, tables: Object.fromEntries(shown) },
      (_, value) => (typeof value === 'bigint' ? String(value) : value),
      2,
    );
    console.log(printable(json, true));
    return;
  }
  const { allFieldsOf, nameOfIndex, referencesIn, showConstraints, showDecimal } = await import(
    '@rowdex/runtime/tools'
  );
  console.log(
    printable(path ?? given) +
      (bytesOnDisk === undefined ? '' : `: ${bytesOnDisk.toLocaleString('en-US')} bytes`),
  );
  for (const [name, { rows, version, indexes, description }] of Object.entries(tables)) {
    console.log(
      `\n${paint('green', printable(name))}: ${rows === null ? 'this role may not read it' : counted(rows, 'row')}, version ${version}${description.kind ? `, ${description.kind}` : ''}`,
    );
    const fields = allFieldsOf(description).map(
      ({ name: field, type, optional, nullable, references: _, decimal, constraints = {}, ...marks }) => {
        const typeName =
          typeof type === 'string'
            ? type
            : type.kind === 'enum'
              ? enumText(type)
              : type.kind === 'named'
                ? type.name
                : type.kind;
        const keys = indexes.flatMap((index, i) => {
          const kind = i === 0 ? 'primary key' : index.unique ? 'unique' : 'index';
          if (!index.fields.some((part) => part === field || part.startsWith(`${field}.`))) return [];
          const isPartial = description.indexes.some(
            (each) => each.where && nameOfIndex(each) === index.name,
          );
          const parts = index.fields.join(', ');
          return `${isPartial ? 'partial ' : ''}${kind}${parts === field ? '' : ` (${parts})`}`;
        });
        const notes = [
          ...keys,
          ...Object.keys(marks).map((mark) => (mark === 'digest' ? 'computed' : mark)),
          ...showConstraints(constraints),
          ...referencesIn(description).flatMap(({ fields: own, table }) =>
            own.includes(field) ? `refers to ${table}${own.length > 1 ? ` (${own.join(', ')})` : ''}` : [],
          ),
        ];
        return [
          field,
          (decimal ? showDecimal(decimal) : typeName) +
            (nullable ? ' | null' : '') +
            (optional ? ' | undefined' : ''),
          notes.join(', '),
        ];
      },
    );
    printTable(['field', 'type', 'notes'], fields);
  }
}

function enumText({ values, members = {} }: Extract<ValueType, { kind: 'enum' }>): string {
  const names = new Map<unknown, string>(
    Object.entries(members).map(([name, value]) => [value, `${name} = `]),
  );
  return values.map((value) => `${names.get(value) ?? ''}${value}`).join(' | ');
}
