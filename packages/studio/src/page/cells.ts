// What the grid's cells hold.
import type { Cell, GridRow } from '../protocol.js';
import { hrefOfRow } from './address.js';
import { cellText } from './text.js';

/** Some consecutive rows of a view. */
export interface Stretch {
  readonly total: number | undefined;
  /** The position of the first of `rows`. */
  readonly offset: number;
  readonly rows: readonly GridRow[];
}

/** A column is wide enough for text that is shorter. */
const ALWAYS_FITS = 30;
/** Addresses and paths often differ only at their ends, so they are cut before so many last characters. */
const END = 16;

export class Cells {
  /** A cell keeps its element while its value stays, since a click is lost if a link is replaced under the pointer. */
  readonly #elements = new WeakMap<Cell, HTMLElement>();
  /** Those that differ from what the same row showed before. */
  readonly #changed = new WeakSet<Cell>();

  /** regular-table sets a string as text. */
  contentOf(cell: Cell | undefined): string | HTMLElement {
    if (cell === undefined) return '';
    const text = cellText(cell);
    const keepsEnd = text.length > ALWAYS_FITS && /^[!-~…]+$/.test(text);
    if (cell.link === undefined && !keepsEnd) return text;
    const element = this.#elements.get(cell) ?? elementOf(cell, text, keepsEnd);
    this.#elements.set(cell, element);
    return element;
  }

  decorate(place: HTMLElement, cell: Cell | undefined): void {
    place.dataset.kind = cell === undefined ? 'pending' : cell.text === '' ? 'null' : cell.kind;
    place.title = cell && cell.text.length > ALWAYS_FITS ? cellText(cell) : '';
    if (cell && this.#changed.delete(cell))
      place.animate({ backgroundColor: ['rgb(245 180 40 / 0.4)', 'transparent'] }, 1200);
  }

  /** For new rows of the same view. */
  follow(before: Stretch, after: Stretch): void {
    if (before.rows.length === 0 && before.total !== 0) return;
    const earlier = new Map(before.rows.map((row) => [row.id, row]));
    for (const { id, cells } of after.rows) {
      const old = earlier.get(id);
      // A row that scrolling has brought is not new.
      if (old === undefined && before.offset !== after.offset) continue;
      for (const [x, cell] of cells.entries()) {
        const former = old?.cells[x];
        const element = former && former.link?.id === cell.link?.id && this.#elements.get(former);
        if (cell.text !== former?.text) this.#changed.add(cell);
        else if (element) this.#elements.set(cell, element);
      }
    }
  }
}

function elementOf({ link }: Cell, text: string, keepsEnd: boolean): HTMLElement {
  const spanOf = (textContent: string): HTMLElement =>
    Object.assign(document.createElement('span'), { textContent });
  const element = link
    ? Object.assign(document.createElement('a'), { href: hrefOfRow(link), tabIndex: -1 })
    : spanOf('');
  element.classList.toggle('with-end', keepsEnd);
  element.append(...(keepsEnd ? [spanOf(text.slice(0, -END)), spanOf(text.slice(-END))] : [text]));
  return element;
}
