import { generate } from './generate.js';
import { loweringFor } from './lower-decorators.js';
import { printWarnings } from './result.js';
import type { GenerateOptions } from './settings.js';
import { type Watcher, watch } from './watch.js';

/** The parts of Vite's resolved configuration that the plugin reads. */
interface ViteConfig {
  readonly root: string;
  readonly command: string;
  readonly server: { readonly watch?: unknown };
  readonly logger: { error(message: string): void };
}

/** A Vite plugin. It is typed by its shape, so that it fits every version of Vite. */
export interface RowdexPlugin {
  readonly name: string;
  readonly enforce: 'pre';
  configResolved(config: ViteConfig): Promise<void>;
  buildStart(): Promise<void>;
  closeBundle(): Promise<void>;
  transform(code: string, id: string): { code: string; map: string } | undefined;
}

/**
 * For Vite and Vitest: generates before a build or a test run, and watches while they do. It also compiles standard
 * decorators, which Vite 8 leaves for Node to stumble on.
 */
export function rowdex(options: GenerateOptions = {}): RowdexPlugin {
  let settled = options;
  let isBuild = false;
  let watcher: Watcher | undefined;
  let lower = loweringFor(settled);
  return {
    name: 'rowdex',
    enforce: 'pre',

    async configResolved({ root, command, server, logger }) {
      settled = { ...options, cwd: options.cwd ?? root };
      lower = loweringFor(settled);
      isBuild = command === 'build';
      if (isBuild) return;
      // `vitest run` turns the server's watcher off.
      if (server.watch === null) printWarnings(await generate(settled));
      else
        watcher ??= await watch({
          ...settled,
          // A server keeps its process alive by itself, and a script that only resolves the configuration has to end.
          keepsAlive: false,
          onResult: printWarnings,
          onError: (error) => logger.error(error.message),
        });
    },

    async buildStart() {
      if (isBuild) printWarnings(await generate(settled));
    },

    async closeBundle() {
      await watcher?.close();
      watcher = undefined;
    },

    transform: (code, id) => lower(code, id.split('?')[0] as string),
  };
}
