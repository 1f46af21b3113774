// What is on screen, kept in the address's fragment so that reload, back and bookmarks work.
import type { RowAddress, View } from '../protocol.js';

export interface Address extends Omit<View, 'table'> {
  readonly table?: string | undefined;
  readonly isDiagram?: boolean;
  /** The id of the row whose detail is open. */
  readonly row?: string | undefined;
  /** The field whose chart is open. */
  readonly column?: string | undefined;
}

/** How far the grid is scrolled: by so many rows, or to the one that is open. */
export type Top = number | 'row';

const parameters = (hash: string): URLSearchParams => new URLSearchParams(hash.slice(1));

export function addressIn(hash: string): Address {
  const given = parameters(hash);
  const [table, row, column] = ['table', 'row', 'column'].map((name) => given.get(name) ?? undefined);
  const order = [...given]
    .filter(([name]) => name === 'asc' || name === 'desc')
    .map(([name, field]) => ({ field, descending: name === 'desc' }));
  return { table, row, column, order, where: given.get('where') ?? '', isDiagram: given.has('diagram') };
}

export function topIn(hash: string): Top {
  const given = parameters(hash);
  if (given.get('at') === 'row' && given.has('row')) return 'row';
  return Math.max(0, Math.floor(Number(given.get('at')))) || 0;
}

export function hrefOf(
  { table, where, order = [], row, column, isDiagram }: Partial<Address>,
  top: Top = 0,
): string {
  if (isDiagram) return '#diagram';
  const pairs = [
    ['table', table],
    ['where', where],
    ...order.map(({ field, descending }) => [descending ? 'desc' : 'asc', field]),
    ['row', row],
    ['column', column],
    ['at', top],
  ];
  return `#${new URLSearchParams(pairs.filter(([, value]) => value) as string[][])}`;
}

export function hrefOfRow({ table, id }: RowAddress): string {
  return hrefOf({ table, row: id }, 'row');
}
