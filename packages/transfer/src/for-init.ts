// `@rowdex/transfer/init`, for the command of the same version. It is not public, and any release may change it.
import { basename } from 'node:path';
import type { TableDraft } from './drafts/draft.js';
import { draftTable } from './drafts/draft-table.js';
import { ImportError, quoted } from './faults.js';
import { contentsOf, namedPart, nameOf } from './formats/parts.js';
import { ANY_ROWS } from './formats/sink.js';
import { withSource } from './formats/source.js';
import { type ImportResult, importPart } from './import.js';
import { checkOptions, checkPath, IMPORT_OPTIONS, type ImportOptions } from './options.js';
import type { AnyDatabase } from './tables.js';

export type { FieldDraft, TableDraft } from './drafts/draft.js';

export interface FoundTable {
  readonly title: string;
  /** Which of the file's tables it is, where it has several. */
  readonly choice: ImportOptions;
  draft(title: string, options: ImportOptions): Promise<TableDraft>;
  importInto(db: AnyDatabase, table: string, options: ImportOptions): Promise<ImportResult>;
}

/** Runs `work` on the tables of a file, or on the one that the options choose. `others` is what it has besides. */
export function withTablesOf<T>(
  file: string,
  options: ImportOptions,
  work: (tables: FoundTable[], others: readonly string[]) => Promise<T>,
): Promise<T> {
  checkOptions(options, IMPORT_OPTIONS);
  checkPath(file);
  return withSource(file, async (source) => {
    const { parts, others } = await contentsOf(source, options);
    const named = namedPart(source, parts, options);
    const major = parts.filter(({ isMinor }) => !isMinor);
    const chosen = named ? [named] : major;
    if (chosen.length === 0)
      throw new ImportError(file, [{ message: 'It has no rows to make a model from.' }]);
    const stem = basename(file).replace(/(\.[a-z]\w*)?(\.gz)?$/i, '');
    const tables = chosen.map((part): FoundTable => {
      const own = (part.kind === 'json' ? part.name?.split('.').at(-1) : part.name) ?? '';
      return {
        title: chosen.length === 1 && (own === '' || ANY_ROWS.test(own)) ? stem : own,
        choice:
          major.length > 1 || named ? (part.kind === 'sheet' ? { sheet: part.name } : { at: part.name }) : {},
        draft: (title, given) => draftTable(nameOf(source, part), part, title, given),
        importInto: (db, table, given) => importPart(db, table, source, part, given),
      };
    });
    const minor = parts.filter((part) => !chosen.includes(part)).map(({ name }) => name as string);
    return work(tables, named ? [] : [...others, ...minor].map(quoted));
  });
}
