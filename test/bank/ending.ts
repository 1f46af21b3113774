// Inserts a row, never closes, and ends in the way that it is told to.
import { rmSync } from 'node:fs';
import { openDatabase } from './generated/index.js';

const [path, ending, signal] = process.argv.slice(2);
const say = (text) => process.stdout.write(`${text} `);
const handlerBefore = {
  'exit in a transaction, with an earlier listener': () => process.on('exit', () => insert(3)),
  'once, before': () => process.once(signal, finishLater),
}[ending];
handlerBefore?.();

const db = await openDatabase({ path, period: 3_600_000, autosave: ending !== 'no autosave' });
const insert = (id) => db.account.insert({ id, balance: 0 });
const many = () =>
  db.account.insertMany(Array.from({ length: 50_000 }, (_, i) => ({ id: 10 + i, balance: 0 })));
insert(1);

function finishLater() {
  say('handled');
  setTimeout(() => {
    insert(2);
    process.exit(7);
  }, 20);
}

function raise() {
  setInterval(() => {}, 1000);
  process.kill(process.pid, signal);
}

const endings = {
  exit: () => process.exit(3),
  throw: () => setTimeout(() => JSON.parse('{')),
  reject: () => Promise.reject(new Error('rejected')),
  'exit in a transaction': () => many() && db.transaction(() => insert(2) && process.exit(0)),
  'exit in a transaction, with an earlier listener': () => db.transaction(() => insert(2) && process.exit(0)),
  'exit during a save': () => many() && db.save() && setImmediate(() => insert(2) && process.exit(0)),
  'exit during a compaction': async () => {
    many();
    await db.save();
    void db.compact();
    setTimeout(() => insert(2) && process.exit(0), 5);
  },
  'write in an exit listener': () => process.on('exit', () => insert(2)),
  'failing save': () => rmSync(`${path}/lock.rdx`),
  signal: raise,
  'in its last stretch': () => process.kill(process.pid, signal),
  on: () => process.on(signal, finishLater) && raise(),
  'once, before': raise,
  'once, in front': () => process.prependOnceListener(signal, finishLater) && raise(),
  // What signal-exit and its like do: act only as the last listener, and raise the signal again.
  'last listener': () => {
    const listener = () => {
      if (process.listenerCount(signal) > 1) return;
      say('handled');
      process.off(signal, listener).kill(process.pid, signal);
    };
    process.on(signal, listener);
    raise();
  },
  'raise again later': () => {
    process.once(signal, () => setTimeout(() => insert(2) && process.kill(process.pid, signal), 20));
    raise();
  },
  closed: async () => {
    await db.close();
    say(['SIGINT', 'SIGTERM'].map((name) => process.listenerCount(name)).join());
  },
};
void endings[ending]?.();
