// Reads the simplest of the expressions that the catalogue prints: literals, and tests of one column that AND joins.

/** A text, a number or a boolean, as the text that the server would read it from. */
export type Constant = string;

export interface Test {
  readonly column: string;
  /** It tests the column's length in characters. */
  readonly isOfLength: boolean;
  readonly operator: '=' | '<>' | '<' | '<=' | '>' | '>=' | 'in' | 'null' | 'not null';
  readonly values: readonly Constant[];
}

export const NAME = String.raw`(?:"(?:[^"]|"")+"|[a-z_][a-z\d_]*)`;
const TYPE = String.raw`${NAME}(?:\.${NAME})?(?: varying| precision)?(?:\([\d,]+\))?(?: with(?:out)? time zone)?(?:\[\])?`;
const LITERAL = String.raw`(?:'(?:[^']|'')*'|-?\d+(?:\.\d+)?|true|false)`;
const CONSTANT = `${LITERAL}(?:::${TYPE})*`;
/** Other casts could change the value. */
const COLUMN = `(?<column>${NAME})(?:::text|::numeric)?`;
const LIST = String.raw`ARRAY\[(?<values>(?:${CONSTANT}(?:, )?)*)\](?:::${TYPE})?`;
const COMPARISON = ` (?<operator>[<>]=?|=|<>) (?<values>${CONSTANT})`;

const FORMS: readonly (readonly [RegExp, Partial<Test>])[] = (
  [
    [COLUMN + COMPARISON, {}],
    [String.raw`(?:char_|character_)?length\(${COLUMN}\)${COMPARISON}`, { isOfLength: true }],
    [String.raw`${COLUMN} = ANY \(${LIST}\)`, { operator: 'in' }],
    [`${COLUMN} IS NULL`, { operator: 'null' }],
    [`${COLUMN} IS NOT NULL`, { operator: 'not null' }],
    [`${COLUMN}(?: IS TRUE)?`, { operator: '=', values: ['true'] }],
    [`NOT ${COLUMN}`, { operator: '=', values: ['false'] }],
    [`${COLUMN} IS FALSE`, { operator: '=', values: ['false'] }],
  ] as const
).map(([form, given]) => [new RegExp(`^${form}(?: AND |$)`), given]);

export function unquoted(text: string): string {
  const mark = text[0] as string;
  return mark === '"' || mark === "'" ? text.slice(1, -1).replaceAll(mark + mark, mark) : text;
}

function constantsIn(text: string): Constant[] {
  return [...text.matchAll(new RegExp(`(${LITERAL})(?:::${TYPE})*`, 'g'))].map(([, own]) =>
    unquoted(own as string),
  );
}

/** `undefined` unless the whole condition is of the simple kind. */
export function testsIn(condition: string): Test[] | undefined {
  if (condition === '') return [];
  for (const [form, given] of FORMS) {
    const match = form.exec(condition);
    const rest = match ? testsIn(condition.slice(match[0].length)) : undefined;
    if (!match || !rest) continue;
    const { column = '', operator, values = '' } = match.groups ?? {};
    const test = {
      column: unquoted(column),
      isOfLength: false,
      operator,
      values: constantsIn(values),
      ...given,
    };
    return [test as Test, ...rest];
  }
  return undefined;
}

/** A constant, or those of an `ARRAY[…]`. */
export function constantOf(expression: string): Constant | Constant[] | undefined {
  if (new RegExp(`^${CONSTANT}$`).test(expression)) return constantsIn(expression)[0];
  const values = new RegExp(`^${LIST}$`).exec(expression)?.groups?.values;
  return values === undefined ? undefined : constantsIn(values);
}
