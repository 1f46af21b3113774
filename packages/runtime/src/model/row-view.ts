// A view reads a row's fields from their columns, so that a filter or a sum needs no row. It is valid until the next write.
import type { Column } from '../columns/column.js';
import { ownText } from '../values/own-text.js';
import type { Field, Row, RowOrView, RowView } from './field.js';

// Any name could be a field's.
const SLOT = Symbol('slot');
const ROWS = Symbol('rows');

interface ViewedRows {
  readonly columns: readonly Column[];
  at(slot: number): Row | undefined;
}

interface View {
  [SLOT]: number;
  [ROWS]: ViewedRows;
}

export type ViewMaker = (rows: ViewedRows, slot: number) => RowView;

class AnyView {}

/** `names` has the property of each column. */
export function viewMaker(names: readonly (string | symbol)[]): ViewMaker {
  // A scan makes one for each row, so it has no base constructor to call.
  function Maker(this: View, rows: ViewedRows, slot: number): void {
    this[SLOT] = slot;
    this[ROWS] = rows;
  }
  Maker.prototype = new AnyView();
  for (const [i, name] of names.entries()) {
    Object.defineProperty(Maker.prototype, name, {
      get(this: View): unknown {
        return (this[ROWS].columns[i] as Column).glance(this[SLOT]);
      },
    });
  }
  const Class = Maker as unknown as new (...parts: Parameters<ViewMaker>) => Row;
  return (rows, slot) => new Class(rows, slot) as unknown as RowView;
}

/** The row itself, or the one that it is a view of, which is built now. */
export function realRow(row: RowOrView): Row {
  const view = row as View;
  return view instanceof AnyView ? (view[ROWS].at(view[SLOT]) as Row) : (row as Row);
}

/** A field's value for a user. A view's text may be a slice of many others. */
export function valueToKeep(field: Field, row: RowOrView): unknown {
  const value = field.read(row);
  return typeof value === 'string' ? ownText(value) : value;
}
