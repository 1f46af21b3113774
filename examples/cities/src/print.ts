const SHOWN_ROWS = 5;

export function count(value: number): string {
  return value.toLocaleString('en-US');
}

export function duration(milliseconds: number): string {
  return milliseconds < 1
    ? `${(milliseconds * 1000).toPrecision(3)} µs`
    : `${count(Math.round(milliseconds))} ms`;
}

/** Prints the first few rows in aligned columns, with numbers to the right. */
export function printTable(rows: readonly Record<string, string | number | undefined>[]): void {
  const shown = rows.slice(0, SHOWN_ROWS);
  const columns = Object.keys(shown[0] ?? {}).map((name) => {
    const cells = shown.map(({ [name]: value }) =>
      typeof value === 'number' ? count(value) : (value ?? ''),
    );
    const width = Math.max(name.length, ...cells.map((cell) => cell.length));
    const numeric = typeof shown[0]?.[name] === 'number';
    return [name, '─'.repeat(width), ...cells].map((cell) =>
      numeric ? cell.padStart(width) : cell.padEnd(width),
    );
  });
  for (const line of columns[0]?.keys() ?? [])
    console.log(`    ${columns.map((column) => column[line]).join('  ')}`.trimEnd());
  if (rows.length > shown.length) console.log(`    and ${count(rows.length - shown.length)} more`);
}

/** Asks a question, and prints the time of the first call beside the median of later ones. */
export function ask<T>(question: string, code: string, query: () => T): T {
  const times = Array.from({ length: 201 }, () => {
    const start = performance.now();
    query();
    return performance.now() - start;
  });
  const first = times[0] as number;
  const typical = times.sort((a, b) => a - b)[100] as number;
  console.log(`\n${question}\n  ${code}\n  ${duration(typical)} (the first call: ${duration(first)})`);
  return query();
}

export async function timed<T>(work: () => T | Promise<T>): Promise<[result: T, time: string]> {
  const start = performance.now();
  const result = await work();
  return [result, duration(performance.now() - start)];
}
