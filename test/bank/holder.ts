// Opens a folder when a line comes on stdin, saves a row of its own, and keeps the folder until stdin ends.
import { once } from 'node:events';
import { openDatabase } from './generated/index.js';

const [path, id] = process.argv.slice(2);
console.log('ready');
await once(process.stdin, 'data');
try {
  const db = await openDatabase({ path, autosave: 'always' });
  db.account.insert({ id: Number(id), balance: 0 });
  console.log('opened');
} catch (error) {
  console.log(error.code);
}
