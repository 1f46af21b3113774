import { ts } from 'ts-morph';
import { generate } from './generate.js';
import { readProjectConfig } from './read/tsconfig.js';
import { type GenerateOptions, resolveSettings } from './settings.js';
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
  let projectOptions: ts.CompilerOptions | undefined;
  return {
    name: 'rowdex',
    enforce: 'pre',

    async configResolved({ root, command, server, logger }) {
      settled = { ...options, cwd: options.cwd ?? root };
      isBuild = command === 'build';
      if (isBuild) return;
      // `vitest run` turns the server's watcher off.
      if (server.watch === null) await generate(settled);
      else watcher ??= await watch({ ...settled, onError: (error) => logger.error(error.message) });
    },

    async buildStart() {
      if (isBuild) await generate(settled);
    },

    async closeBundle() {
      await watcher?.close();
      watcher = undefined;
    },

    transform(code, id) {
      const [file = id] = id.split('?');
      if (!/\.[cm]?tsx?$/.test(file) || file.includes('/node_modules/') || !code.includes('@'))
        return undefined;
      projectOptions ??= readProjectConfig(resolveSettings(settled)).options;
      if (projectOptions.experimentalDecorators) return undefined;
      return hasDecorator(ts.createSourceFile(file, code, ts.ScriptTarget.ESNext))
        ? compile(code, file, projectOptions)
        : undefined;
    },
  };
}

function hasDecorator(node: ts.Node): boolean {
  return ts.isDecorator(node) || (ts.forEachChild(node, hasDecorator) ?? false);
}

function compile(code: string, fileName: string, project: ts.CompilerOptions): { code: string; map: string } {
  const { outputText, sourceMapText = '' } = ts.transpileModule(code, {
    fileName,
    compilerOptions: {
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.ESNext,
      jsx: ts.JsxEmit.Preserve,
      sourceMap: true,
      inlineSources: true,
      useDefineForClassFields:
        project.useDefineForClassFields ??
        (project.target ?? ts.ScriptTarget.ESNext) >= ts.ScriptTarget.ES2022,
      verbatimModuleSyntax: project.verbatimModuleSyntax ?? false,
    },
  });
  return { code: outputText.replace(/\/\/# sourceMappingURL=.*\s*$/, ''), map: sourceMapText };
}
