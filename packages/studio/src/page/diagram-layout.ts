// Where the diagram's cards and arrows go. The sizes are those of the style sheet.
import { Graph, layout } from '@dagrejs/dagre';
import type { TableShape } from '../protocol.js';

const LEAST_WIDTH = 250;
/** About what a letter of a name takes, and what a line needs besides its name. */
const [LETTER, BESIDE] = [7.5, 130];
const TITLE = 38;
const LINE = 26;
/** The padding under the last line, and the border. */
const FOOT = 8;

interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Card extends Point {
  readonly table: TableShape;
  readonly width: number;
  readonly height: number;
}

export interface Arrow {
  readonly path: string;
  readonly onDelete: string;
  readonly title: string;
}

export function layOut(tables: readonly TableShape[]): {
  cards: Card[];
  arrows: Arrow[];
  width: number;
  height: number;
} {
  const names = tables.flatMap(({ name, fields }) => [name, ...fields.map((field) => field.name)]);
  const cardWidth = names.reduce((most, { length }) => Math.max(most, LETTER * length + BESIDE), LEAST_WIDTH);
  // Nodes are named by position, since a table's name could be that of a member of every object.
  const graph = new Graph({ multigraph: true });
  graph.setGraph({ rankdir: 'LR', ranksep: 90, nodesep: 28, edgesep: 14, marginx: 44, marginy: 28 });
  const links = tables.flatMap(({ name, fields, indexes }, child) => {
    graph.setNode(`${child}`, {
      width: cardWidth,
      height: TITLE + LINE * (fields.length + indexes.length) + FOOT,
    });
    return fields.flatMap(({ name: field, references }, line) => {
      const parent = tables.findIndex((table) => table.name === references?.table);
      if (references === undefined || parent < 0) return [];
      const { table, onDelete, fields: own, key } = references;
      const [from, to] = key ? [` (${own?.join(', ')})`, ` (${key.join(', ')})`] : [`.${field}`, ''];
      const title = `${name}${from} refers to ${table}${to}. On delete: ${onDelete}.`;
      return { child, parent, line, title, onDelete, keyField: key?.at(-1) };
    });
  });
  for (const [i, { child, parent }] of links.entries())
    if (child !== parent) graph.setEdge(`${parent}`, `${child}`, {}, `${i}`);
  layout(graph);

  const cards = tables.map((table, i): Card => {
    const { x, y, width, height } = graph.node(`${i}`);
    return { table, x: x - width / 2, y: y - height / 2, width, height };
  });
  const arrows = links.map(({ child, parent, line, title, onDelete, keyField }, i): Arrow => {
    const [from, to] = [cards[child], cards[parent]] as [Card, Card];
    const keyLine = to.table.fields.findIndex(({ name, index }) =>
      keyField ? name === keyField : index === 'primary',
    );
    const [start, end] = [from.y + TITLE + LINE * (line + 0.5), to.y + TITLE + LINE * (keyLine + 0.5)];
    if (child === parent)
      return { title, onDelete, path: `M${from.x} ${start}c-36 0 -36 ${end - start} 0 ${end - start}` };
    // Every second point lies among a column of cards, in a gap that the layout has kept free.
    const { points } = graph.edge(`${parent}`, `${child}`, `${i}`) as { points: Point[] };
    const gaps = points
      .slice(1, -1)
      .filter((_, at) => at % 2 === 1)
      .reverse();
    const way = Math.sign(to.x - from.x) * (cardWidth / 2);
    const stops = [
      { x: from.x + cardWidth / 2 + way, y: start },
      ...gaps.flatMap(({ x, y }) => [
        { x: x - way, y },
        { x: x + way, y },
      ]),
      { x: to.x + cardWidth / 2 - way, y: end },
    ];
    return { title, onDelete, path: curveThrough(stops) };
  });
  const { width = 0, height = 0 } = graph.graph();
  return { cards, arrows, width, height };
}

function curveThrough(stops: readonly Point[]): string {
  return stops
    .map(({ x, y }, i) => {
      const before = stops[i - 1];
      return before
        ? `C${(before.x + x) / 2} ${before.y} ${(before.x + x) / 2} ${y} ${x} ${y}`
        : `M${x} ${y}`;
    })
    .join('');
}
