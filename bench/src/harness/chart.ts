import { figure } from './format.js';
import type { Medians } from './suite.js';

/** Distinct to readers with any common form of colour blindness. */
const COLOURS = ['#0072b2', '#8c8c8c', '#e69f00', '#009e73', '#cc79a7', '#d55e00'];
const [WIDTH, LEFT, TOP, BAR, GAP] = [860, 120, 78, 11, 14];
/** The axis runs over these powers of ten. */
const [LEAST, MOST] = [1, 7];

/** An SVG with a group of bars for each operation, and a bar for each contender. */
export function drawChart(medians: Medians, operations: readonly string[]): string {
  const contenders = Object.keys(medians);
  const groupHeight = contenders.length * BAR + GAP;
  const bottom = TOP + operations.length * groupHeight;
  const xOf = (nanoseconds: number): number =>
    Math.round(LEFT + ((Math.log10(nanoseconds) - LEAST) / (MOST - LEAST)) * (WIDTH - LEFT - 50));
  const text = (x: number, y: number, words: string, more = ''): string =>
    `<text x="${x}" y="${y}"${more}>${words}</text>`;
  const bar = (x: number, y: number, width: number, i: number): string =>
    `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 2}" fill="${COLOURS[i % COLOURS.length]}"/>`;

  const parts = [
    text(LEFT, 22, 'Nanoseconds an operation, on a logarithmic scale. Shorter is faster.', ' font-size="14"'),
  ];
  for (const [i, name] of contenders.entries())
    parts.push(bar(LEFT + 100 * i, 36, 16, i), text(LEFT + 100 * i + 21, 45, name));
  for (let power = LEAST; power <= MOST; power++) {
    const x = xOf(10 ** power);
    parts.push(
      `<path d="M${x} ${TOP - 4}V${bottom - GAP + 4}" stroke="#ddd"/>`,
      text(x, TOP - 10, figure(10 ** power), ' text-anchor="middle" fill="#555"'),
    );
  }
  for (const [group, operation] of operations.entries()) {
    const top = TOP + group * groupHeight;
    parts.push(text(LEFT - 10, top + (groupHeight - GAP) / 2 + 3, operation, ' text-anchor="end"'));
    for (const [i, name] of contenders.entries()) {
      const value = medians[name]?.[operation];
      const [x, y] = [value === undefined ? LEFT : xOf(value), top + i * BAR];
      parts.push(
        bar(LEFT, y, x - LEFT, i),
        text(x + 4, y + 8, value === undefined ? 'none' : figure(value), ' font-size="10"'),
      );
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom}" font-family="sans-serif" font-size="12" role="img">`,
    `<title>The time of each operation in ${contenders.join(', ')}</title>`,
    `<rect width="${WIDTH}" height="${bottom}" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
