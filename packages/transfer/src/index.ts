export { type ExportOptions, exportTable, tableText } from './export.js';
export { type Fault, ImportError } from './faults.js';
export { type ImportResult, importTable } from './import.js';
export type { ImportOptions } from './options.js';
