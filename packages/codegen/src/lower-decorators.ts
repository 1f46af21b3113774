// Compiles standard decorators away, for the bundlers that leave them for Node to stumble on.
import { ts } from 'ts-morph';
import { readProjectConfig } from './read/tsconfig.js';
import { type GenerateOptions, resolveSettings } from './settings.js';

export interface Lowered {
  readonly code: string;
  readonly map: string;
}

/** Gives `undefined` for a file that can stay as it is. */
export type Lowering = (code: string, file: string) => Lowered | undefined;

export function loweringFor(options: GenerateOptions): Lowering {
  let project: ts.CompilerOptions | undefined;
  return (code, file) => {
    if (!/\.[cm]?tsx?$/.test(file) || /[/\\]node_modules[/\\]/.test(file) || !code.includes('@'))
      return undefined;
    project ??= readProjectConfig(resolveSettings(options)).options;
    if (project.experimentalDecorators) return undefined;
    return hasDecorator(ts.createSourceFile(file, code, ts.ScriptTarget.ESNext))
      ? compile(code, file, project)
      : undefined;
  };
}

function hasDecorator(node: ts.Node): boolean {
  return ts.isDecorator(node) || (ts.forEachChild(node, hasDecorator) ?? false);
}

function compile(code: string, fileName: string, project: ts.CompilerOptions): Lowered {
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
