// Refusals, in words for somebody who is filling in a form. The library's own messages are for a programmer.
import type { RowdexError } from '@rowdex/runtime';
import { nameOfIndex, OBSTACLES, type Obstacles } from '@rowdex/runtime/tools';
import type { Failure } from '../protocol.js';
import type { Table } from './table.js';

export type Write = 'add' | 'edit' | 'delete';

export const NEEDED = 'This needs a value.';

/** By how TypeScript writes a type. */
const TYPE_WORDS: readonly (readonly [RegExp, string])[] = [
  [/^string$/, 'text in "double quotes"'],
  [/^number$/, 'a number, such as 12 or -0.5'],
  [/^bigint$/, 'a whole number'],
  [/^boolean$/, 'true or false'],
  [/^Date$/, 'a date, such as 2025-03-04 or 2025-03-04T12:30:00Z'],
  [/^Uint8Array$/, 'bytes in base64, such as AP8='],
  [/^Map</, 'a list of pairs, such as [["a", 1]]'],
  [/^(Array<|Set<|\[)|\[\]$/, 'a list in [square brackets]'],
  [/^\{|^[A-Z]\w*$/, 'an object in {curly brackets}'],
];

export function counted(count: number): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? 'row' : 'rows'}`;
}

export function nothingDone(write: Write): string {
  return write === 'delete' ? 'Nothing was deleted.' : 'Nothing was saved.';
}

/** For a write that the server has passed over. */
export function stopped(
  write: Write,
  cause = 'a trigger or a row security policy',
  rows = 'this row',
): Failure {
  const what = {
    add: 'added',
    edit: 'changed',
    delete: rows === 'this row' ? 'deleted' : 'deleted or cleared',
  }[write];
  return { message: `${nothingDone(write)} In the database, ${cause} keeps ${rows} from being ${what}.` };
}

/** For an issue that a validator has found. */
export function issueText(path: readonly PropertyKey[], message: string): string {
  const [, inside = '', problem = ''] = /^([.[].*? (?=must be |is |cannot ))?(.*?)\.?$/s.exec(message) ?? [];
  const steps = path.slice(1).map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  const place = steps.join('') + inside.trim();
  const subject = place === '' ? 'This' : String(path[0]) + place;
  const [, type, given] = /^must be (.+?), but is (.*)$/s.exec(problem) ?? [];
  if (type !== undefined)
    return `${subject} must be ${typeWords(type)}.${place === '' ? '' : ` It is ${given}.`}`;
  if (problem === 'is missing') return place === '' ? NEEDED : `${subject} needs a value.`;
  if (problem === 'cannot be set' || problem.startsWith('is not a property'))
    return `${subject} is not in the model.`;
  if (problem.startsWith('must have finite'))
    return `${subject} cannot hold NaN, an infinity or an invalid date.`;
  return `${subject} ${problem.replace(/^is refused: .*which its codec refuses:/s, 'is refused:')}.`;
}

function typeWords(type: string): string {
  // Only the bars outside any brackets part the members of a union.
  const members = [''];
  let depth = 0;
  for (const [part] of type.matchAll(/"(?:\\.|[^"\\])*"| \| |./gs)) {
    if (/^[<[{]$/.test(part)) depth++;
    if (/^[>\]}]$/.test(part)) depth--;
    if (part === ' | ' && depth === 0) members.push('');
    else members[members.length - 1] += part;
  }
  const words = members
    .filter((member) => member !== 'undefined')
    .map((member) => TYPE_WORDS.find(([pattern]) => pattern.test(member))?.[1] ?? member);
  return [...new Set(words)].join(', or ');
}

/** Puts the reason beside the fields that it concerns, if it concerns some. */
export function failureOfWrite(table: Table, write: Write, error: RowdexError, isInDoubt: boolean): Failure {
  if (isInDoubt)
    return {
      message: `The database did not confirm this, so it may or may not have been done. ${table.isInMemory ? error.message : 'It is safe to try again.'}`,
      isInDoubt,
    };
  const obstacles = (error as { [OBSTACLES]?: Obstacles })[OBSTACLES];
  if (obstacles)
    return stopped(
      write,
      causeOf(obstacles),
      error.table === table.name ? undefined : `rows of ${error.table}`,
    );
  const fields = write === 'delete' ? [] : fieldsOf(table, error);
  const reason = reasonOf(table, write, error, fields);
  if (fields.length === 0) return { message: `${nothingDone(write)} ${reason}` };
  return { message: nothingDone(write), faults: fields.map((field) => ({ field, message: reason })) };
}

function causeOf({ triggers, hasPolicies }: Obstacles): string {
  const causes = triggers.map((name) => `the trigger ${name}`);
  return [...causes, ...(hasPolicies ? ['a row security policy'] : [])].join(' or ') || 'a trigger or a rule';
}

function fieldsOf({ name, description }: Table, error: RowdexError): string[] {
  if (error.table !== name) return [];
  const index = [description.primaryKey, ...description.indexes, ...(description.references ?? [])].find(
    (each) => nameOfIndex(each) === error.field,
  );
  const roots = (index?.fields ?? [error.field ?? '']).map((path) => path.split('.', 1)[0]);
  return description.fields.map((field) => field.name).filter((field) => roots.includes(field));
}

function reasonOf(table: Table, write: Write, error: RowdexError, fields: readonly string[]): string {
  const server = (error.cause ?? {}) as {
    code?: string;
    message?: string;
    constraint?: string;
    routine?: string;
  };
  const rule = server.constraint === undefined ? 'A rule' : `The rule "${server.constraint}"`;
  // Whoever wrote the trigger chose these words.
  if (server.routine === 'exec_stmt_raise') return `The database refuses it: ${server.message}`;
  switch (error.code) {
    case 'DUPLICATE_KEY':
      if (fields.length === 0) return `${rule} in the database allows only one row with these values.`;
      return `Another row already has this ${fields.length === 1 ? 'value' : fields.join(' and ')}.`;
    case 'REFERENCE_VIOLATION': {
      if (write === 'delete')
        return `Rows of ${error.table ?? 'another table'} still refer to it. They may be new, or hidden from your role.`;
      const parent =
        fields[0] && table.model.fields.references.find(({ name }) => name === error.field)?.table;
      return parent
        ? `No row of ${parent} has this key.`
        : `${rule} in the database needs a row that is not there.`;
    }
    case 'PERMISSION_DENIED':
      return server.routine === 'ExecWithCheckOptions'
        ? 'A row security policy in the database does not allow a row with these values.'
        : `Your database role lacks a right that this needs (${server.message}).`;
    case 'TIMEOUT':
      return 'It took too long, probably because another transaction holds the row. Try again when that has ended.';
    case 'LOCKED':
      return 'Other transactions kept changing the same rows. Try again.';
    case 'READ_ONLY':
      return 'This database can only be read.';
    case 'LIMIT_EXCEEDED':
      return server.code === undefined
        ? error.message
        : 'A value is too large for the database, or for its index.';
    case 'SCHEMA_MISMATCH':
      return server.code === '23502'
        ? 'The database needs a value that this form does not give.'
        : error.message;
    case 'INVALID_VALUE':
      if (server.code !== undefined) return `${rule} in the database does not allow these values.`;
      return fields.length === 0
        ? error.message
        : error.message.replace(`${table.name}.${error.field} `, 'This ');
    case 'IO':
      // The library's own message cannot know that no commit was sent.
      return table.isInMemory
        ? error.message
        : `The database failed, or did not answer: ${server.message ?? error.message}`;
    default:
      return server.code === undefined ? error.message : `The database says: ${server.message}`;
  }
}
