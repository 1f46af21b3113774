// `next start` loads this too, so the compiler is imported only when there is something to generate.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { printWarnings } from './result.js';
import type { GenerateOptions } from './settings.js';

/** The parts of the configurations that are changed. They are typed by their shape, to fit every version of Next.js. */
interface NextConfig {
  readonly serverExternalPackages?: readonly string[];
  readonly webpack?: ((config: WebpackConfig, context: { readonly dir: string }) => WebpackConfig) | null;
}

interface WebpackConfig {
  readonly module: { readonly rules: unknown[] };
}

type MakeConfig<Config> = (phase: string, context: never) => Config | Promise<Config>;

/** Next.js loads its configuration several times, in its workers too. They inherit this variable. */
const STARTED = 'ROWDEX_NEXT_STARTED';

/**
 * For next.config.ts: generates before `next build`, and watches during `next dev`. Under webpack it also compiles
 * standard decorators.
 *
 * @example
 * export default withRowdex(nextConfig);
 */
export function withRowdex<Config extends object>(
  config: Config | MakeConfig<Config>,
  options: GenerateOptions = {},
): (phase: string, context: unknown) => Promise<Config> {
  return async (phase, context) => {
    await generateFor(phase, options);
    const own = (await (typeof config === 'function' ? config(phase, context as never) : config)) as Config &
      NextConfig;
    return {
      ...own,
      // Outside the bundles, the lock finds its native addon, and tracing takes no path of the runtime's for a file to ship.
      serverExternalPackages: [
        ...(own.serverExternalPackages ?? []),
        '@rowdex/runtime',
        '@rowdex/postgres',
        'rowdex',
      ],
      // Turbopack refuses to build beside a `webpack` setting.
      ...(process.env.TURBOPACK ? {} : { webpack: withLoader(own.webpack, options) }),
    };
  };
}

async function generateFor(phase: string, options: GenerateOptions): Promise<void> {
  const isDevelopment = phase === 'phase-development-server';
  if (!(isDevelopment || phase === 'phase-production-build') || process.env[STARTED]) return;
  process.env[STARTED] = '1';
  const { generate, watch } = await import('./index.js');
  if (isDevelopment) await watch({ ...options, onResult: printWarnings, keepsAlive: false });
  else printWarnings(await generate(options));
}

function withLoader(own: NextConfig['webpack'], options: GenerateOptions): NextConfig['webpack'] {
  return (config, context) => {
    const loader = join(dirname(ownPathFrom(context.dir)), 'webpack-loader.js');
    config.module.rules.push({ test: /\.[cm]?tsx?$/, enforce: 'pre', loader, options });
    return own ? own(config, context) : config;
  };
}

/** This file is built for both module systems, which have no common way to ask where it is. */
function ownPathFrom(project: string): string {
  const { resolve } = createRequire(join(project, 'package.json'));
  try {
    return resolve('@rowdex/codegen/next');
  } catch {
    return createRequire(resolve('rowdex/next')).resolve('@rowdex/codegen/next');
  }
}
