// Between stored values and the fields of a form.
import { type FieldDescription, validatorsOf } from '@rowdex/runtime';
import { STRING_OR_NUMBER, wouldRound } from '@rowdex/runtime/tools';
import type { Failure, Input, Inputs } from '../protocol.js';
import { Refusal } from '../refusal.js';
import { editorOf } from './shapes.js';
import type { Row, Table } from './table.js';
import { issueText, NEEDED } from './wording.js';

const LONGEST_INPUT = 1_000_000;

export function inputOf(table: Table, field: FieldDescription, value: unknown): Input | undefined {
  if (value === null ? field.nullable : value === undefined) return null;
  const [json, { kind }] = [table.json.toJson(value, field.type), editorOf(table, field)];
  // A text box would turn a carriage return into a line feed.
  const isText = kind === 'line' || (kind === 'text' && !(json as string).includes('\r'));
  const compact = isText ? String(json) : JSON.stringify(json);
  if (compact.length > LONGEST_INPUT) return undefined;
  return isText ? { text: compact } : { json: compact.length > 48 ? JSON.stringify(json, null, 2) : compact };
}

/** Checks a form as a request's body is checked, and throws every fault at once. */
export function valuesOf(table: Table, use: 'insert' | 'patch', inputs: Inputs): Row {
  const faults: NonNullable<Failure['faults']>[number][] = [];
  const body = inputs.flatMap(([field, input]) => {
    try {
      return [[field, jsonOf(table, table.field(field).description, input)]];
    } catch (error) {
      faults.push({ field, message: (error as Error).message });
      return [];
    }
  });
  const unread = new Set(faults.map(({ field }) => field));
  const validators = validatorsOf(table.opened.schema, [table.name])[table.name];
  const result = validators?.[use]['~standard'].validate(Object.fromEntries(body));
  for (const { path, message } of result?.issues ?? []) {
    const field = String(path[0]);
    if (!unread.has(field)) faults.push({ field, message: issueText(path, message) });
  }
  const values = (result as { value?: Row }).value ?? {};
  for (const { name, expires } of table.description.fields) {
    if (expires && Number(values[name] ?? Number.NaN) <= Date.now())
      faults.push({
        field: name,
        message: 'This is in the past, so the row would expire at once. To remove a row, use Delete.',
      });
  }
  if (faults.length > 0) throw new Refusal({ message: 'Nothing was saved.', faults });
  return values;
}

/** Text that stands for no value of the type goes on as it is, for the check to refuse. */
function jsonOf(table: Table, field: FieldDescription, input: Input): unknown {
  if (input === null) return null;
  if ('json' in input) return parsed(input.json);
  const [type, text] = [field.decimal ? 'decimal' : table.json.narrow(field.type), input.text.trim()];
  const mayBeEmpty = (type === 'string' || type === 'bytes') && !table.keyFields.includes(field);
  if (!mayBeEmpty && (type === 'string' ? input.text : text) === '') throw new Error(NEEDED);
  if (type === 'string') return input.text;
  if (type !== 'number' || !/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) return text;
  assertExact(text.replace(/^\+/, ''));
  return Number(text);
}

function parsed(json: string): unknown {
  if (json.trim() === '') throw new Error(NEEDED);
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (error) {
    throw new Error(`This must be JSON, with any text in "double quotes". ${(error as Error).message}`);
  }
  for (const token of json.match(STRING_OR_NUMBER) ?? []) assertExact(token);
  return value;
}

function assertExact(token: string): void {
  if (wouldRound(token))
    throw new Error(`${token} has too many digits, and would be rounded to ${Number(token)}.`);
}
