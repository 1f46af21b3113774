import { RowdexError, type Unsubscribe } from '@rowdex/runtime';
import type { AsyncDatabase } from '../generated/index.js';

/** All that a panel shows, so each state replaces the one before. */
export type PanelState = { rows: object[] } | { failure: string };

const REVENUE = { where: { receipt: { ne: null } }, sum: ['price'] } as const;
const MOST_FIRST = { sum: { price: 'desc' } } as const;

export class Dashboard {
  private readonly days: Intl.DateTimeFormat;
  private readonly times: Intl.DateTimeFormat;

  constructor(
    private readonly db: AsyncDatabase,
    private readonly timeZone: string,
  ) {
    this.days = new Intl.DateTimeFormat('en-GB', { timeZone, dateStyle: 'medium' });
    this.times = new Intl.DateTimeFormat('en-GB', { timeZone, dateStyle: 'medium', timeStyle: 'short' });
  }

  /** Shows every panel now, and each one again when it changes or fails. */
  async follow(show: (panel: string, state: PanelState) => void): Promise<Unsubscribe> {
    const { orders } = this.db;
    const failing = (panel: string): { onError(error: Error): void } => ({
      onError(error) {
        console.error(`The dashboard's ${panel} are out of date: ${error.message}`);
        // A message can name a host or a value, so the page gets only the code.
        show(panel, { failure: error instanceof RowdexError ? error.code : 'UNKNOWN' });
      },
    });

    return allOrNone([
      orders.watchAggregate(
        { ...REVENUE, groupBy: ['item'], orderBy: MOST_FIRST },
        (groups) =>
          show('products', {
            rows: groups.map(({ group, count, sum }) => ({ product: group.item, count, revenue: sum.price })),
          }),
        failing('products'),
      ),
      orders.watchAggregate(
        {
          ...REVENUE,
          groupBy: [{ field: 'placed', by: 'day', timeZone: this.timeZone }],
          orderBy: { group: { placed: 'desc' } },
          limit: 7,
        },
        (groups) =>
          show('days', {
            rows: groups.map(({ group, count, sum }) => ({
              day: this.days.format(group.placed),
              count,
              revenue: sum.price,
            })),
          }),
        failing('days'),
      ),
      orders.watchAggregate(
        // Two customers can have one name.
        { ...REVENUE, groupBy: ['userId', 'user.name'], orderBy: MOST_FIRST, limit: 5 },
        (groups) =>
          show('customers', {
            rows: groups.map(({ group, count, sum }) => ({
              customer: group['user.name'],
              count,
              revenue: sum.price,
            })),
          }),
        failing('customers'),
      ),
      orders.watch(
        { orderBy: { id: 'desc' }, limit: 10, include: { user: { select: ['name'] } } },
        (latest) =>
          show('orders', {
            rows: latest.map(({ placed, user, item, price, receipt }) => ({
              placed: this.times.format(placed),
              customer: user.name,
              product: item,
              status: receipt === null ? 'unpaid' : 'paid',
              price,
            })),
          }),
        failing('orders'),
      ),
    ]);
  }
}

/** Gives one function that stops them all. If one cannot start, none is left running. */
async function allOrNone(starting: Promise<Unsubscribe>[]): Promise<Unsubscribe> {
  const outcomes = await Promise.allSettled(starting);
  const stop = (): void => {
    for (const outcome of outcomes) if (outcome.status === 'fulfilled') outcome.value();
  };
  const failed = outcomes.find((outcome) => outcome.status === 'rejected');
  if (failed === undefined) return stop;
  stop();
  throw failed.reason;
}
