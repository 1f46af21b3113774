import type { Medians } from './suite.js';

/** Three significant digits. */
export function figure(value: number | undefined): string {
  return value === undefined || Number.isNaN(value)
    ? '-'
    : value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

export function times(ratio: number | undefined): string {
  return ratio === undefined || !Number.isFinite(ratio)
    ? '-'
    : `${ratio.toFixed(ratio < 0.1 ? 3 : ratio < 10 ? 2 : 1)}x`;
}

/** A Markdown table that lines up as text. The first row is the heading. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widths = (rows[0] ?? []).map((_, i) => Math.max(3, ...rows.map((row) => row[i]?.length ?? 0)));
  const line = (cells: readonly string[]): string =>
    `| ${widths.map((width, i) => (i === 0 ? (cells[i] ?? '').padEnd(width) : (cells[i] ?? '').padStart(width))).join(' | ')} |`;
  const rule = widths.map((width, i) => (i === 0 ? '-'.repeat(width) : `${'-'.repeat(width - 1)}:`));
  return [line(rows[0] ?? []), line(rule), ...rows.slice(1).map(line)];
}

export type Ratio = readonly [what: string, ratio: number];

/** For a suite whose contenders are its parts: every median, and some ratios of two of them. */
export function partsReport(
  medians: Medians,
  list: readonly (readonly [what: string, of: string, to: string])[],
): string[] {
  const all: Record<string, number> = Object.assign({}, ...Object.values(medians));
  return [
    ...table([['', 'Median'], ...Object.entries(all).map(([name, value]) => [name, figure(value)])]),
    '',
    ...ratios(list.map(([what, of, to]) => [what, (all[of] ?? Number.NaN) / (all[to] ?? Number.NaN)])),
  ];
}

export function ratios(list: readonly Ratio[]): string[] {
  return table([['', 'Ratio'], ...list.map(([what, ratio]) => [what, times(ratio)])]);
}
