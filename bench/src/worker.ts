// Measures one contender of one suite, and prints its samples as JSON.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SUITES } from './suites/index.js';

const [name = '', contender = ''] = process.argv.slice(2);
const load = SUITES[name];
if (load === undefined) throw new Error(`There is no suite ${name}`);
const folder = mkdtempSync(join(tmpdir(), 'rowdex-bench-'));
try {
  console.log(JSON.stringify(await (await load()).suite.measure(contender, folder)));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
