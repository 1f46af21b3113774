export { type Diagnostic, GenerateError } from './diagnostics.js';
export { generate } from './generate.js';
export type { GenerateResult } from './result.js';
export type { GenerateOptions } from './settings.js';
export { type Watcher, type WatchOptions, watch } from './watch.js';
