import { type RowChange, RowdexError, type Unsubscribe } from '@rowdex/runtime';
import { type Change, Dispatcher } from '@rowdex/runtime/internal';
import { COMMITTED, channelOf, LAST_PIECE } from '../layout/announcements.js';
import type { Cell } from '../layout/layout.js';
import { quoted } from '../layout/names.js';
import type { Lease } from '../server/lease.js';
import { ATOMIC_WRITES, type Sessions } from '../server/sessions.js';
import { startAnnouncing } from '../set-up/announcing.js';
import type { TableStore } from '../store/table-store.js';

const RETRY_WAIT = 500;
/** A connection that only listens would not notice that the network has gone. */
const HEARTBEAT = 10_000;

/** The commits of every instance, from one connection that listens. */
export class Feed {
  readonly dispatcher: Dispatcher;
  /** Called when the feed is back after a gap. */
  readonly onResume = new Set<() => void>();
  readonly #sessions: Sessions;
  readonly #stores: readonly TableStore[];
  readonly #namespace: string;
  readonly #onError: (error: unknown) => void;
  readonly #announcing = new Set<TableStore>();
  #listening: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    sessions: Sessions,
    namespace: string,
    stores: readonly TableStore[],
    onError: (error: unknown) => void,
  ) {
    this.dispatcher = new Dispatcher(onError);
    this.#sessions = sessions;
    this.#namespace = namespace;
    this.#stores = stores;
    this.#onError = onError;
  }

  /** Without a store, for every table. The listener hears every commit after this resolves. */
  async subscribe(
    store: TableStore | undefined,
    listener: (changes: readonly RowChange[]) => unknown,
  ): Promise<Unsubscribe> {
    this.#sessions.assertOpen();
    if (this.#sessions.isInTransaction) {
      const message =
        'subscribe and watch may have to wait for open transactions to end, so call them outside one.';
      throw new RowdexError('INVALID_OPTION', message);
    }
    for (const each of store ? [store] : this.#stores) {
      if (!this.#announcing.has(each))
        await this.#sessions.call(ATOMIC_WRITES, (run) => startAnnouncing(run, each.layout));
      this.#announcing.add(each);
    }
    await this.#listen();
    return this.dispatcher.subscribe(store?.model, listener);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.dispatcher.clear();
    this.onResume.clear();
  }

  #listen(): Promise<void> {
    this.#listening ??= this.#connect().catch((error: unknown) => {
      this.#listening = undefined;
      throw error;
    });
    return this.#listening;
  }

  async #connect(): Promise<void> {
    const lease = await this.#sessions.server.lease('listener');
    const receive = this.#receiver();
    lease.client.on('notification', ({ payload = '' }) =>
      this.#sessions.outside(() => this.dispatcher.guard(() => receive(payload))),
    );
    await lease.run({ text: `LISTEN ${quoted(channelOf(this.#namespace))}` }).catch((error: unknown) => {
      lease.destroy(error);
      throw error;
    });
    lease.onLost = (cause) => {
      this.#listening = undefined;
      if (!this.#sessions.isOpen) return;
      this.#report(
        'The connection that listens for commits was lost. Listeners miss those until it is back.',
        cause,
      );
      this.#reconnectSoon();
    };
    this.#beat(lease);
    for (const resume of this.onResume) resume();
  }

  #beat(lease: Lease): void {
    // A failure destroys the lease, which reports it.
    this.#after(HEARTBEAT, () => lease.run({ text: 'SELECT' }).then(() => this.#beat(lease), lease.destroy));
  }

  #reconnectSoon(): void {
    this.#after(RETRY_WAIT, () =>
      this.#listen().then(
        () =>
          this.#report('Listeners hear commits again, and may have missed some. Read again what they keep.'),
        () => this.#reconnectSoon(),
      ),
    );
  }

  #after(milliseconds: number, work: () => unknown): void {
    clearTimeout(this.#timer);
    if (this.#sessions.isOpen) this.#timer = this.#sessions.outside(() => setTimeout(work, milliseconds));
  }

  #report(message: string, cause?: unknown): void {
    if (this.#sessions.isOpen && !this.dispatcher.isIdle)
      this.#onError(new RowdexError('IO', message, { cause }));
  }

  /** Puts one connection's pieces together. Those of a commit that it did not hear to the end go with it. */
  #receiver(): (payload: string) => void {
    const pieces: Buffer[] = [];
    const changes: Change[] = [];
    return (payload) => {
      if (payload.startsWith(COMMITTED)) return this.dispatcher.announce(changes.splice(0));
      const [, mark, piece = ''] = payload.split(' ');
      pieces.push(Buffer.from(piece, 'base64'));
      if (mark !== LAST_PIECE) return;
      const [name, ...versions]: [string, Cell[] | null, Cell[] | null] = JSON.parse(
        Buffer.concat(pieces.splice(0)).toString(),
      );
      const store = this.#stores.find(({ model }) => model.name === name);
      if (store === undefined || !this.dispatcher.hears(store.model)) return;
      const { model, layout } = store;
      const [before, after] = versions.map((cells) =>
        cells === null ? undefined : model.fromStored(layout.read(cells, 'announced')),
      );
      changes.push({
        model,
        key: model.identity.keyOf((before ?? after) as object) as Change['key'],
        before,
        after,
      });
    };
  }
}
