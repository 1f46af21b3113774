import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const DOCS = join(import.meta.dirname, '../../../docs/reference');
const PAGES = [join(DOCS, 'performance.md'), join(import.meta.dirname, '../../README.md')];

/** Replaces what stands between `<!-- name -->` and `<!-- end -->`, in the page on performance or else in the benchmark's own. */
export function publishLines(name: string, lines: readonly string[]): void {
  const marker = `<!-- ${name} -->\n`;
  const path = PAGES.find((each) => readFileSync(each, 'utf8').includes(marker));
  if (path === undefined) throw new Error(`Neither ${PAGES.join(' nor ')} has ${marker}`);
  const page = readFileSync(path, 'utf8');
  const start = page.indexOf(marker);
  const rest = page.slice(page.indexOf('<!-- end -->', start));
  writeFileSync(path, `${page.slice(0, start)}${marker}\n${lines.join('\n')}\n\n${rest}`);
}

export function publishChart(svg: string): void {
  writeFileSync(join(DOCS, 'performance.svg'), svg);
}
