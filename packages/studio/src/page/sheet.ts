// Drives a <regular-table>, which draws only the cells on screen, and scales its scroll bar to any number of rows.
import 'regular-table';
import type { RegularTableElement } from 'regular-table';
import type { GridRow, TableShape, View } from '../protocol.js';
import { Cells, type Stretch } from './cells.js';
import { moveAmongHeadings, setTabStop } from './heading-keys.js';
import { grouped } from './text.js';

/** As in the style sheet. */
const ROW_HEIGHT = 32;

type Slice = Awaited<ReturnType<Parameters<RegularTableElement['setDataListener']>[0]>>;

export interface Content extends Stretch {
  /** When this changes, the sheet scrolls to `startAt`, as soon as that is known. */
  readonly visit: object;
  readonly startAt: number | undefined;
  readonly order: View['order'];
  readonly openId: string | undefined;
  onScreen(first: number, last: number): void;
  onOpen(id: string): void;
}

interface Press {
  waiting?: Content | undefined;
}

export class Sheet {
  /** For the caller to fill, one for each field. */
  readonly headings: readonly HTMLElement[];
  readonly #element: RegularTableElement = document.createElement('regular-table');
  readonly #table: TableShape;
  /** It waits a frame, for the library to have measured its columns. */
  readonly #resizes = new ResizeObserver(() => requestAnimationFrame(() => this.#draw()));
  readonly #cells = new Cells();
  #content: Content | undefined;
  /** The visit that the sheet has been scrolled for. */
  #placed: object | undefined;
  /** Set while a row is pressed. What comes meanwhile waits in it, since it could move the row from under the pointer. */
  #press: Press | undefined;
  #top = 0;
  /** The row that the keyboard is on. */
  #cursor = 0;
  #opensOnArrival = false;
  /** The row that was asked for, until the address has it. */
  #opening: string | undefined;

  constructor(host: HTMLElement, table: TableShape) {
    this.#table = table;
    this.headings = table.fields.map(() =>
      Object.assign(document.createElement('div'), { className: 'heading' }),
    );
    const element = host.appendChild(this.#element);
    Object.assign(element, { role: 'grid', ariaLabel: table.name, ariaColCount: table.fields.length + 1 });
    element.setDataListener(async (left, first, right, last) => this.#slice(left, first, right, last));
    element.addStyleListener(() => this.#decorate());
    element.addEventListener('pointerdown', (event) => this.#onPress(event));
    element.addEventListener('click', (event) => this.#onClick(event));
    element.addEventListener('keydown', (event) => this.#onKey(event));
    element.addEventListener('keydown', (event) => moveAmongHeadings(event, element, this.headings));
    element.addEventListener('wheel', (event) => this.#onWheel(event), { passive: false });
    this.#resizes.observe(host);
    // Columns widen as rows come, and the library fits its scroll bar to them only in the next draw.
    this.#resizes.observe(element.querySelector('table') as Element);
  }

  show(content: Content): void {
    const before = this.#content?.visit === content.visit ? this.#content : undefined;
    if (this.#press) {
      this.#press.waiting = before && content;
      if (before) return;
    }
    if (before && content.rows !== before.rows) this.#cells.follow(before, content);
    this.#content = content;
    if (content.openId === this.#opening) this.#opening = undefined;
    if (this.#opensOnArrival) this.#open();
    void this.#draw();
  }

  remove(): void {
    this.#content = undefined;
    this.#resizes.disconnect();
    this.#element.remove();
  }

  async #draw(): Promise<void> {
    if (this.#content === undefined) return;
    await this.#element.draw();
    const content: Content | undefined = this.#content;
    if (content?.total === undefined || content.startAt === undefined || this.#placed === content.visit)
      return;
    await this.#element.draw();
    if (content.visit !== this.#content?.visit || this.#placed === content.visit) return;
    this.#placed = content.visit;
    this.#cursor = Math.min(content.startAt, Math.max(0, content.total - 1));
    this.#top = this.#cursor;
    this.#scrollTo(this.#top);
    await this.#element.draw();
  }

  #onPress({ target, button }: PointerEvent): void {
    if (button !== 0 || this.#press || !(target as Element).closest('tbody')) return;
    const [press, released] = [{} as Press, new AbortController()];
    this.#press = press;
    const resume = (): void => {
      this.#press = undefined;
      if (press.waiting && this.#content) this.show(press.waiting);
    };
    const onRelease = (): void => {
      released.abort();
      // The click follows in the same task.
      setTimeout(resume);
    };
    for (const name of ['pointerup', 'pointercancel', 'contextmenu'])
      addEventListener(name, onRelease, { signal: released.signal });
  }

  #rowAt(position: number): GridRow | undefined {
    return this.#content?.rows[position - this.#content.offset];
  }

  #slice(left: number, first: number, right: number, last: number): Slice {
    const [content, headings] = [this.#content, this.headings.slice(left, right)];
    const positions = Array.from({ length: Math.max(0, last - first) }, (_, i) => first + i);
    if (content && last > first && this.#placed === content.visit) {
      this.#top = first;
      content.onScreen(first, last);
    }
    const slice = {
      num_rows: content?.total ?? 0,
      num_columns: this.headings.length,
      num_row_headers: 1,
      num_column_headers: 1,
      row_height: ROW_HEIGHT,
      merge_headers: 'none',
      column_headers: headings.map((heading) => [heading]),
      row_headers: positions.map((position) => [grouped(position + 1)]),
      data: headings.map((_, x) =>
        positions.map((position) => this.#cells.contentOf(this.#rowAt(position)?.cells[left + x])),
      ),
    };
    // The library takes elements as well as text, though its types do not say so.
    return slice as unknown as Slice;
  }

  #decorate(): void {
    const [element, content] = [this.#element, this.#content];
    const { tHead, tBodies } = Object.assign(element.querySelector('table') as HTMLTableElement, {
      role: 'none',
    });
    element.ariaRowCount = String((content?.total ?? 0) + 1);
    element.removeAttribute('aria-activedescendant');
    for (const line of tHead?.rows ?? []) {
      Object.assign(line, { role: 'row', ariaRowIndex: '1' });
      for (const cell of line.cells) {
        const field = this.#table.fields[this.headings.findIndex((heading) => cell.contains(heading))];
        const term = content?.order.find((each) => each.field === field?.name);
        cell.role = 'columnheader';
        cell.ariaLabel = field?.name ?? 'Row';
        cell.ariaSort = term ? (term.descending ? 'descending' : 'ascending') : null;
      }
    }
    setTabStop(this.headings);
    for (const line of tBodies[0]?.rows ?? []) {
      const position = this.#positionOf(line);
      const row = this.#rowAt(position);
      const isOpen = row !== undefined && row.id === content?.openId;
      Object.assign(line, { role: 'row', ariaRowIndex: String(position + 2), ariaSelected: String(isOpen) });
      line.id = position === this.#cursor ? 'cursor' : '';
      if (position === this.#cursor) element.setAttribute('aria-activedescendant', line.id);
      for (const place of line.cells) {
        const meta = element.getMeta(place);
        place.role = meta?.type === 'body' ? 'gridcell' : 'rowheader';
        if (meta?.type !== 'body') continue;
        place.ariaColIndex = String(meta.x + 2);
        place.toggleAttribute('data-numeric', this.#table.fields[meta.x]?.isNumeric ?? false);
        this.#cells.decorate(place, row?.cells[meta.x]);
      }
    }
  }

  #positionOf(line: HTMLTableRowElement): number {
    const meta = this.#element.getMeta(line.cells[0]);
    return meta && 'y' in meta ? meta.y : -1;
  }

  get #rowsOnScreen(): number {
    return this.#element.clientHeight / ROW_HEIGHT - 1;
  }

  /** Less than a row's height in a long table, since a browser limits the height of what scrolls. */
  get #pixelsForRow(): number {
    const { scrollHeight, clientHeight } = this.#element;
    return (scrollHeight - clientHeight) / Math.max(1, (this.#content?.total ?? 0) - this.#rowsOnScreen);
  }

  #scrollTo(top: number): void {
    this.#element.scrollTop = Math.ceil(top * this.#pixelsForRow);
  }

  #open(): void {
    const row = this.#rowAt(this.#cursor);
    this.#opensOnArrival = row === undefined;
    if (row === undefined) return;
    this.#opening = row.id;
    this.#content?.onOpen(row.id);
  }

  #onClick({ target }: MouseEvent): void {
    const line = (target as Element).closest<HTMLTableRowElement>('tbody tr');
    if (line === null || (target as Element).closest('a') || getSelection()?.isCollapsed === false) return;
    this.#cursor = this.#positionOf(line);
    this.#open();
  }

  #onKey(event: KeyboardEvent): void {
    const total = this.#content?.total;
    if (event.target !== this.#element || !total || event.altKey) return;
    const page = Math.max(1, Math.floor(this.#rowsOnScreen));
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      End: total,
      Home: -total,
      Enter: 0,
    };
    const step = steps[event.key as keyof typeof steps];
    if (step === undefined) return;
    event.preventDefault();
    const top = this.#element.scrollTop / (this.#pixelsForRow || 1);
    const { rows, offset, openId } = this.#content as Content;
    const open = rows.findIndex(({ id }) => id === openId);
    // A link may have opened it, or a save moved it.
    if (open >= 0 && this.#opening === undefined && !this.#opensOnArrival) this.#cursor = offset + open;
    const isOnScreen = this.#cursor >= Math.floor(top) && this.#cursor <= top + page + 1;
    this.#cursor = Math.max(0, Math.min(total - 1, (isOnScreen ? this.#cursor : this.#top) + step));
    if (this.#cursor < top) this.#scrollTo(this.#cursor);
    else if (this.#cursor + 1 > top + this.#rowsOnScreen)
      this.#scrollTo(this.#cursor + 1 - this.#rowsOnScreen);
    if (event.key === 'Enter' || openId !== undefined) this.#open();
    void this.#draw();
  }

  /** Keeps a turn of the wheel at its usual few rows. */
  #onWheel(event: WheelEvent): void {
    const scale = this.#pixelsForRow / ROW_HEIGHT;
    if (scale > 0.9 || event.ctrlKey || event.shiftKey || event.deltaY === 0) return;
    event.preventDefault();
    const distance = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_LINE ? ROW_HEIGHT : 1) * scale;
    this.#element.scrollBy(event.deltaX, Math.sign(distance) * Math.max(1, Math.abs(distance)));
  }
}
