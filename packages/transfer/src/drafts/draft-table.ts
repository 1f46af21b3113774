import type { TableDescription } from '@rowdex/runtime';
import { camelCase, fieldNames, singular, wordsOf } from '@rowdex/runtime/tools';
import { ImportError, quoted } from '../faults.js';
import type { Part } from '../formats/sink.js';
import { Headings } from '../headings.js';
import type { ImportOptions } from '../options.js';
import type { FieldDraft, FieldGuess, TableDraft } from './draft.js';
import { Shape } from './shape.js';
import { type Column, MOST_COUNTED, Survey } from './survey.js';

const OFTEN_UNIQUE = /^(e?mail|slug|username|login|handle|isbn|ean|sku|uuid|guid|code)$/;
const MONEY =
  /^((price|cost|amount|(sub)?total|balance|fee|payment|charge|revenue|profit|wage|budget|debit|credit)s?|tax|salary|income|paid|usd|eur|gbp|chf|preis|betrag|prix|montant|precio|importe)$/i;

/** Reads a whole table, and says what model fits every row. `file` is what a fault calls it. */
export async function draftTable(
  file: string,
  part: Part,
  title: string,
  options: ImportOptions,
): Promise<TableDraft> {
  const one = singular(camelCase(title)).toLowerCase();
  // A column is the key only if its name says so. The earlier here, the more plainly.
  const keyNames = [
    'id',
    `${one}id`,
    'uuid',
    'guid',
    'loki',
    'key',
    `${one}key`,
    `${one}code`,
    'sku',
    'code',
  ];
  const rankOf = (heading: string): number => keyNames.indexOf(camelCase(heading).toLowerCase());
  const survey = new Survey(options, (heading) => rankOf(heading) >= 0);
  await part.read(survey, options);
  if (survey.faults.length > 0) throw new ImportError(file, survey.faults);

  const { columns, rows, conventions, header } = survey;
  const names = fieldNames(columns.map(({ heading }) => heading));
  const guesses = new Map(columns.map((column) => [column, survey.guess(column, conventions)]));
  const canBeInKey = (column: Column): boolean => fitsKey(column, guesses.get(column) as FieldGuess);
  const [single] = columns
    .filter((column) => column.mayBeKey && !column.hasRepeats && canBeInKey(column))
    .sort((a, b) => rankOf(a.heading) - rankOf(b.heading));
  const together = survey.compositeKey.headingsAmong(columns.length);
  const parts = columns.filter(({ heading }) => together.includes(heading));
  const key = single ? [single] : parts.every(canBeInKey) ? parts : [];
  const fields = columns.map((column, i): FieldDraft => {
    const [guess, name, { heading }] = [guesses.get(column) as FieldGuess, names[i] as string, column];
    const common = { ...guess, name, heading, example: exampleOf(column, guess) };
    if (key.includes(column)) return { ...common, key: heading === '$loki' ? 'counted' : 'given' };
    return { ...common, ...suggestionFor(column, guess, rows) };
  });
  if (key.length === 0) {
    const name = fieldNames([
      ...names,
      names.some((each) => each.toLowerCase() === 'id') ? 'rowId' : 'id',
    ]).at(-1) as string;
    fields.unshift({
      name,
      heading: undefined,
      type: 'number',
      optional: false,
      nullable: false,
      key: 'counted',
      example: 1,
    });
  }

  const notes = [];
  const repeating =
    key.length > 0
      ? undefined
      : columns.find(({ heading, hasRepeats }) => hasRepeats && rankOf(heading) === 0);
  if (repeating)
    notes.push(
      `${quoted(repeating.heading)} has a value more than once, so it is not the key, and all those rows are kept.`,
    );
  if (key.length > 1)
    notes.push(
      `${together.map(quoted).join(' and ')} are the key together, since no two rows have the same.`,
    );
  if (header?.isAbsent && !options.columns)
    notes.push(`Line ${header.line} looks like data, so the columns are numbered. Name them with --columns.`);
  else if (
    header &&
    !header.isAbsent &&
    !options.headerLine &&
    [...guesses.values()].every(({ type }) => type === 'string')
  )
    notes.push(
      `Line ${header.line}, which begins with ${quoted(columns[0]?.heading ?? '')}, was taken for the header. If it is data, name the columns with --columns. If the header is another line, give --header-line.`,
    );
  const { onProgress, ...given } = options;
  const decimal = given.decimal ?? (header?.delimiter === ',' ? undefined : conventions.mark);
  const saved: ImportOptions = {
    ...given,
    map: mapFor(fields),
    columns: given.columns ?? (header?.isAbsent ? header.headings : undefined),
    dateOrder: given.dateOrder ?? conventions.order,
    decimal,
    // So that a file with other conventions, such as an export, is refused and not misread.
    delimiter: given.delimiter ?? (decimal === ',' || header?.isAbsent ? header?.delimiter : undefined),
  };
  return {
    rows,
    fields,
    notes,
    options: Object.fromEntries(Object.entries(saved).filter(([, value]) => value !== undefined)),
  };
}

function areWhole({ types }: Column): boolean {
  return types instanceof Shape ? types.areWhole : types.numbers.areWhole;
}

function fitsKey(column: Column, { type, optional, nullable }: FieldGuess): boolean {
  const isKey = type === 'string' || type === 'bigint' || (type === 'number' && areWhole(column));
  return !optional && !nullable && isKey;
}

function suggestionFor(
  column: Column,
  { type }: FieldGuess,
  rows: number,
): Pick<FieldDraft, 'suggestion' | 'distinct'> {
  const { heading, values, hasRepeats } = column;
  const distinct = values && values.size <= MOST_COUNTED ? values.size : undefined;
  const last = wordsOf(heading).at(-1)?.toLowerCase() ?? '';
  if (type === 'date') return { suggestion: 'range' };
  if (type !== 'string' && type !== 'number') return {};
  if (type === 'number' && !areWhole(column) && wordsOf(heading).some((word) => MONEY.test(word)))
    return { suggestion: 'money' };
  if (OFTEN_UNIQUE.test(last) && !hasRepeats) return { suggestion: 'unique' };
  const isGrouped =
    distinct !== undefined && distinct > 2 && distinct * 5 <= rows && (type === 'string' || last === 'year');
  return isGrouped || last === 'id' || OFTEN_UNIQUE.test(last) ? { suggestion: 'group', distinct } : {};
}

function exampleOf({ example }: Column, { type }: FieldGuess): FieldDraft['example'] {
  if (type === 'number') return /^-?\d{1,15}$/.test(String(example)) ? Number(example) : undefined;
  return type === 'string' && /^[\p{L}\d][\p{L}\d .@_/-]{0,39}$/u.test(String(example ?? ''))
    ? String(example)
    : undefined;
}

/** `undefined` if every heading finds its field by itself. Otherwise it has them all, since an entry also catches headings that are like its own. */
function mapFor(fields: readonly FieldDraft[]): ImportOptions['map'] {
  const headings = new Headings({ fields } as unknown as TableDescription, undefined);
  const given = fields.flatMap(({ heading, name }) =>
    heading === undefined ? [] : [[heading, name] as const],
  );
  return given.every(([heading, name]) => headings.fieldOf(heading)?.name === name)
    ? undefined
    : Object.fromEntries(given);
}
