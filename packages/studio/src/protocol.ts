// What the server and the page say to each other. The page knows no stored value, only these forms of it.

export interface FieldShape {
  readonly name: string;
  /** As TypeScript writes it. */
  readonly type: string;
  /** As the model writes them. */
  readonly constraints: readonly string[];
  readonly index: 'primary' | 'unique' | 'plain' | undefined;
  readonly isVersion: boolean;
  /** Such fields come last. */
  readonly isComputed: boolean;
  readonly isSortable: boolean;
  readonly isNumeric: boolean;
  /** What it holds when it has no value, if it can have none. */
  readonly missing: 'null' | 'undefined' | undefined;
  /** Where the value comes from if a new row gives none. */
  readonly fallback: 'generated' | 'default' | undefined;
  /** One that `@Table` declares has its `fields` and the other table's `key`, and stands with one of its fields. */
  readonly references:
    | {
        readonly table: string;
        readonly onDelete: string;
        readonly fields?: readonly string[];
        readonly key?: readonly string[];
      }
    | undefined;
  readonly editor: Editor;
}

export type Editor =
  | { readonly kind: 'text' | 'json' }
  | { readonly kind: 'line'; readonly hint: string }
  | { readonly kind: 'choice'; readonly options: readonly { label: string; json: string }[] };

export interface TableShape {
  readonly name: string;
  readonly kind: 'bag' | 'duplicateBag' | undefined;
  readonly fields: readonly FieldShape[];
  /** Those that one field's mark cannot show: compound, partial, or on a path. */
  readonly indexes: readonly {
    readonly fields: readonly string[];
    readonly isUnique: boolean;
    readonly isPartial: boolean;
  }[];
}

export interface Status {
  readonly place: string;
  readonly tables: readonly TableShape[];
  readonly canWrite: boolean;
  /** Set if writing was asked for, and is not possible. */
  readonly whyReadOnly: string | undefined;
  /** Set if changes do not show by themselves. */
  readonly whyNotLive: string | undefined;
  /** Set while the database cannot be reached or read. */
  readonly problem: string | undefined;
}

export type News = { readonly status: Status } | { readonly changed: readonly string[] };

export interface View {
  readonly table: string;
  readonly where: string;
  readonly order: readonly { readonly field: string; readonly descending: boolean }[];
}

/** `id` is opaque to the page. */
export interface RowAddress {
  readonly table: string;
  readonly id: string;
}

export type ScalarKind = 'string' | 'number' | 'bigint' | 'boolean' | 'date' | 'bytes' | 'null' | 'undefined';
export type CollectionKind = 'array' | 'set' | 'map' | 'object';

/** The start of a value, on one line. */
export interface Cell {
  readonly kind: ScalarKind | CollectionKind;
  readonly text: string;
  readonly link?: RowAddress | undefined;
}

export interface GridRow {
  readonly id: string;
  readonly cells: readonly Cell[];
}

/** A whole value. `omitted` counts the characters, bytes or entries beyond what a page can show. */
export type Shown =
  | { readonly kind: ScalarKind; readonly text: string; readonly note?: string; readonly omitted: number }
  | {
      readonly kind: CollectionKind;
      readonly entries: readonly { readonly key?: Shown; readonly value: Shown }[];
      readonly omitted: number;
    };

/** A field in a form. `null` leaves it without a value. */
export type Input = { readonly text: string } | { readonly json: string } | null;

export interface RowDetail {
  readonly id: string;
  readonly title: string;
  readonly fields: readonly {
    readonly value: Shown;
    /** Changes whenever the value does. */
    readonly version: string;
    /** Why the model cannot read what is stored. */
    readonly problem?: string | undefined;
    /** Absent if the value is too large for a form. */
    readonly input?: Input | undefined;
    readonly link?: (RowAddress & { readonly label: string }) | undefined;
  }[];
  readonly referrers: readonly {
    readonly table: string;
    readonly field: string;
    readonly where: string;
    readonly count: number;
  }[];
}

export interface Summary {
  readonly total: number;
  readonly index: string | null;
  /** Otherwise the index gave no more than an order. */
  readonly isFilteredByIndex: boolean;
  readonly isSortedByIndex: boolean;
  readonly examined: number;
}

export interface Bar {
  readonly label: Cell;
  readonly count: number;
  /** The filter that finds its rows, unless that would be too long for an address. */
  readonly where: string | undefined;
}

export interface ColumnChart {
  readonly total: number;
  readonly missing: Bar;
  readonly caption: string;
  readonly bars: readonly Bar[];
  readonly figures: readonly { readonly name: string; readonly text: string }[];
}

/** What a delete does to the rows of one table. */
export interface Effect {
  readonly action: 'delete' | 'clear' | 'restrict';
  readonly table: string;
  readonly field?: string;
  readonly count: number;
  /** The first few of those rows. */
  readonly examples: readonly string[];
}

/** What a delete on a server does beyond its plan. It shows only when the delete is tried. */
export interface Unlisted {
  /** The count of changed rows is an upper bound. */
  readonly action: 'delete' | 'change';
  readonly table: string;
  readonly count: number;
  /** Row security may hide them. Otherwise a trigger reaches them, or a foreign key that the models lack. */
  readonly mayBeHidden: boolean;
}

export interface DeletePlan {
  readonly effects: readonly Effect[];
  /** Changes whenever other rows are concerned. */
  readonly keys: string;
  /** Changes whenever a value does, in a row that would go. */
  readonly values: string;
}

/** What a write has done, as it was read back before the commit. */
export interface Report {
  readonly sentences: readonly string[];
  /** It is not quite what was asked for. */
  readonly isSurprise: boolean;
}

export type Saved = RowAddress & { readonly report: Report };

/** `ticket` is a random name for the dialog that asks. With it a write can be cancelled, and an add is made only once. */
interface Ticketed {
  readonly table: string;
  readonly ticket: string;
}

/** In an edit, `version` is that of the value which the user means to replace. */
export type Inputs = readonly (readonly [field: string, input: Input, version?: string])[];

export interface Calls {
  count(request: { readonly table: string }): number;
  summary(request: View): Summary;
  rows(request: View & { readonly offset: number; readonly limit: number }): GridRow[];
  /** `null` if there is no such row. */
  row(request: RowAddress): RowDetail | null;
  /** How many rows have a lesser key. */
  position(request: RowAddress): number;
  column(request: Omit<View, 'order'> & { readonly field: string }): ColumnChart;
  add(request: Ticketed & { readonly inputs: Inputs }): Saved;
  edit(request: Ticketed & RowAddress & { readonly inputs: Inputs }): Saved;
  /** `null` if there is no such row. */
  plan(request: RowAddress): DeletePlan | null;
  /** Refused unless the plan still has these `keys`, and these `values` if they are given, and just this is `unlisted`. */
  delete(
    request: Ticketed &
      RowAddress & {
        readonly keys: string;
        readonly values?: string | undefined;
        readonly unlisted?: readonly Unlisted[] | undefined;
        readonly rows: number;
      },
  ): Report;
  /** True if the ticket's write will never be committed. */
  cancel(request: Ticketed): boolean;
}

export type RequestOf<Name extends keyof Calls> = Parameters<Calls[Name]>[0];
export type AnswerOf<Name extends keyof Calls> = ReturnType<Calls[Name]>;

export interface Failure {
  readonly message: string;
  /** Where in the filter's text. */
  readonly offset?: number | undefined;
  readonly faults?: readonly { readonly field: string; readonly message: string }[] | undefined;
  /** The rows are no longer as the user saw them. */
  readonly isConflict?: boolean | undefined;
  /** A delete was undone, since it did this beyond its plan, and the user has agreed to something else. */
  readonly unlisted?: readonly Unlisted[] | undefined;
  /** The id of the row that this form has added already, with other values. */
  readonly added?: string | undefined;
  /** The database did not answer the commit. */
  readonly isInDoubt?: boolean | undefined;
}

export type ExportRequest = View & { readonly format: 'csv' | 'json' | 'jsonl' };
