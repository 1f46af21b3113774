// Tells the `select` lists of a query that a client has written from any others. Every level of such a query has one, and a
// service that spreads a level keeps the list.

/** Shared, since `reuse` may give a database of another copy of the runtime. */
const OF_CLIENT = Symbol.for('rowdex.ofClient');

export function markAsClients(list: unknown[]): unknown[] {
  return Object.defineProperty(list, OF_CLIENT, { value: true });
}

export function isClients(list: unknown): boolean {
  return Array.isArray(list) && OF_CLIENT in list;
}
