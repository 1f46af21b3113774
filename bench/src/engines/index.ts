import type { EngineModule } from './engine.js';

export const PEERS = ['LokiJS', 'BlinkDB', 'TinyBase', 'SQLite'];

/** Each `copy` is the module's code afresh, with type feedback of its own, as code written for one table has. */
export function importEngine(name: string, copy: string): Promise<EngineModule> {
  return import(`./${name.toLowerCase()}.js?${copy}`);
}
