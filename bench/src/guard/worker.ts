// One round of the guard on one table. It runs inside the build that it measures, and prints its samples as JSON.
import { measureService } from '../workload/operations.js';
import { GUARDED_TABLES } from './tables.js';

const [table = '', folder = ''] = process.argv.slice(2);
const spec = GUARDED_TABLES[table];
if (spec === undefined) throw new Error(`There is no table ${table}`);
console.log(JSON.stringify(await measureService(spec, 200_000, folder)));
