/** Levels of nesting in a value or a filter. */
export const MAX_DEPTH = 100;

export const MAX_ROW_BYTES = 64 * 2 ** 20;

/** Rows in a table. Replaying a log keeps rows in a `Map`, and this is as many as V8 lets one hold. */
export const MAX_ROWS = 2 ** 24;

/** What each value counts towards a row's size besides its text or bytes. No stored header is longer. */
export const BYTES_PER_VALUE = 12;

/** V8 copies a slice of a string up to this long. A longer one is a view: slow to compare, and keeping the whole alive. */
export const LONGEST_COPIED_SLICE = 12;

/** Relations inside one another, in a query's filters, orders and `include`. */
export const MAX_RELATION_DEPTH = 8;

/** Uses of relations in one query. */
export const MAX_RELATIONS = 100;

/** Related rows in the result of one query, each once for each relation that includes it. */
export const MAX_INCLUDED_ROWS = 100_000;

/** Pairs of rows that the many-to-many relations of one query join. A server sends a record for each. */
export const MAX_INCLUDED_PAIRS = 1_000_000;
