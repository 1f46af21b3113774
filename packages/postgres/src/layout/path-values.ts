// The value at a path into a json column, as an expression that an index can have. json.ts says how values are tagged.
import type { KeyKind } from '@rowdex/runtime/tools';
import { literal } from './names.js';

/** NULL where the value is missing. Without a kind, that is all that it tells. */
export function pathValueSql(column: string, steps: readonly string[], kind: KeyKind | undefined): string {
  const json = jsonAt(column, steps);
  const tagged = (tag: string): string => `(${json} ->> '$${tag}')`;
  const ofType = (type: string, value: string, otherwise = 'NULL'): string =>
    `(CASE json_typeof(${json}) WHEN '${type}' THEN ${value} ELSE ${otherwise} END)`;
  switch (kind) {
    case 'string':
      return `(${ofType('string', `${json} #>> '{}'`)} COLLATE "C")`;
    case 'number':
      return `(${ofType('number', `${json}::text`, tagged('number'))}::float8)`;
    case 'boolean':
      return ofType('boolean', `${json}::text = 'true'`);
    case 'bigint':
      return `(${tagged('bigint')}::numeric)`;
    case 'date':
      return `(CASE WHEN ${json} -> '$date' IS NOT NULL THEN coalesce(${timestampOf(tagged('date'))}, 'infinity') END)`;
    default:
      return `(CASE WHEN json_typeof(${json}) <> 'null' AND ${tagged('undefined')} IS NULL THEN true END)`;
  }
}

export function jsonAt(column: string, steps: readonly string[]): string {
  return steps.reduce(member, readable(column));
}

function member(json: string, step: string): string {
  const plain = `(${json} -> ${literal(step)})`;
  // An object whose only name looks like a tag is wrapped.
  return step.startsWith('$') ? `coalesce(${json} -> '$object' -> ${literal(step)}, ${plain})` : plain;
}

/** One escape that no text can hold, anywhere in the value, would make every operator fail. */
function readable(column: string): string {
  const pattern = literal(String.raw`(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)`);
  const mended = `regexp_replace(${column}::text, ${pattern}, ${literal(String.raw`\1\\ufffd`)}, 'gi')::json`;
  return `(CASE strpos(${column}::text, ${literal('\\u')}) WHEN 0 THEN ${column} ELSE ${mended} END)`;
}

/** A cast from text depends on the session, so no index may have one. */
function timestampOf(iso: string): string {
  const year = `left(${iso}, -20)::integer`;
  const parts = [2, 5, 8, 11].map((at) => `substr(right(${iso}, 20), ${at}, 2)::integer`).join(', ');
  const time = `make_timestamp(CASE WHEN ${year} > 0 THEN ${year} ELSE ${year} - 1 END, ${parts}, left(right(${iso}, 7), 6)::float8)`;
  return `CASE WHEN ${year} < -4712 THEN '-infinity' ELSE timezone('UTC', ${time}) END`;
}
