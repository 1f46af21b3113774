// What only the text of a CREATE statement tells.

const TOKEN =
  /--.*|\/\*[\s\S]*?(?:\*\/|$)|'[^']*(?:''[^']*)*'|"[^"]*(?:""[^"]*)*"|`[^`]*`|\[[^\]]*\]|[\w$\x80-\uffff]+|\S/g;

/** The tokens of each item in the first parentheses, and those that follow. */
export function partsOf(sql: string): { items: string[][]; rest: string[] } {
  const tokens = (sql.match(TOKEN) ?? []).filter((token) => !/^(--|\/\*)/.test(token));
  const items: string[][] = [[]];
  let at = tokens.indexOf('(') + 1;
  for (let depth = 1; at < tokens.length; at++) {
    const token = tokens[at] as string;
    depth += Number(token === '(') - Number(token === ')');
    if (depth === 0) break;
    if (token === ',' && depth === 1) items.push([]);
    else items.at(-1)?.push(token);
  }
  return { items, rest: tokens.slice(at + 1) };
}

export function unquoted(token: string): string {
  const [mark = ''] = token;
  return /["'`[]/.test(mark) ? token.slice(1, -1).replaceAll(mark + mark, mark) : token;
}

/** As SQLite compares names, and texts under NOCASE. */
export function folded(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** Of a column's definition, in lower case. One inside a CHECK is not the column's. */
export function collationIn(tokens: readonly string[]): string {
  let depth = 0;
  const at = tokens.findIndex((token) => {
    depth += Number(token === '(') - Number(token === ')');
    return depth === 0 && folded(token) === 'collate';
  });
  return at < 0 ? 'binary' : folded(unquoted(tokens[at + 1] ?? ''));
}

/** The column of `lower(column)` or `upper(column)`. */
export function foldedColumnIn(tokens: readonly string[]): string | undefined {
  const shape = folded(tokens.with(Math.min(2, tokens.length - 1), 'x').join(' '));
  return /^(lower|upper) \( x \)( asc| desc)?$/.test(shape) ? unquoted(tokens[2] as string) : undefined;
}

/** `undefined` for any other expression. */
export function literalOf(text: string): string | number | bigint | null | undefined {
  if (/^'([^']|'')*'$/.test(text)) return unquoted(text);
  if (/^[+-]?\d+$/.test(text)) return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
  if (/^[+-]?\d*\.\d+$/.test(text)) return Number(text);
  return new Map([
    ['null', null],
    ['true', 1],
    ['false', 0],
  ]).get(folded(text));
}

export type Test = { readonly column: string } & (
  | { readonly isNull: boolean }
  | { readonly equals: string | number | bigint }
);

/** Of a partial index's condition, if that is only such tests with AND between them. */
export function testsIn(condition: readonly string[]): Test[] | undefined {
  const terms: string[][] = [[]];
  for (const [i, token] of condition.entries()) {
    const isQualifier = token === '.' || (condition[i + 1] === '.' && !/^\d/.test(token));
    if (folded(token) === 'and') terms.push([]);
    else if (token === '.' && /^\d/.test(condition[i + 1] ?? '')) return undefined;
    else if (!isQualifier && token !== '(' && token !== ')') terms.at(-1)?.push(token);
  }
  const tests = terms.map(([name = '', ...rest]): Test | undefined => {
    const [column, words] = [unquoted(name), folded(rest.join(' '))];
    if (words === 'is null' || words === 'is not null') return { column, isNull: words === 'is null' };
    const equals = rest[0] === '=' ? literalOf(rest.slice(1).join('')) : undefined;
    return equals === undefined || equals === null ? undefined : { column, equals };
  });
  return tests.includes(undefined) ? undefined : (tests as Test[]);
}
