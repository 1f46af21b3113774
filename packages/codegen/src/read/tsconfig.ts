import { existsSync, statSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { ts } from 'ts-morph';
import { type Diagnostic, displayPath, GenerateError } from '../diagnostics.js';
import type { ImportExtension } from '../model-info.js';
import { findUp, readManifest, type Settings } from '../settings.js';
import { fromCompiler } from './problems.js';

export interface ProjectConfig {
  readonly options: ts.CompilerOptions;
  /** Every file of the project. */
  readonly files: readonly string[];
  /** The files to look for models in. */
  readonly searched: readonly string[];
  /** For a message: where `searched` came from. */
  readonly searchedText: string;
  /** The tsconfig, and those that it extends. */
  readonly configFiles: readonly string[];
  /** The folders where a new file may belong to the project. */
  readonly folders: readonly string[];
  readonly importExtension: ImportExtension;
}

const SOURCE_EXTENSIONS = ['.ts', '.tsx', '.mts', '.cts'];
const TEST_FILE = /[.](test|spec|e2e-spec)(-d)?[.][cm]?tsx?$|\/__(tests|mocks)__\//;
/** The file cannot be read, parsed or extended. Complaints about options may only mean that the user's compiler is newer. */
const isFatal = ({ code }: ts.Diagnostic): boolean =>
  code < 2000 || [5012, 5083, 5092, 6053, 18000].includes(code);

export function readProjectConfig(settings: Settings): ProjectConfig {
  const { cwd, include, exclude, root } = settings;
  const configFiles: string[] = [];
  const parsed =
    settings.project === undefined
      ? withoutConfig(root)
      : parseCovering(settings.project, settings, configFiles);
  const files = parsed.fileNames.filter((file) =>
    SOURCE_EXTENSIONS.some((extension) => file.endsWith(extension)),
  );
  const excluded = new Set(
    exclude.length === 0 ? [] : ts.sys.readDirectory(root, SOURCE_EXTENSIONS, undefined, exclude),
  );
  const found =
    include.length > 0
      ? ts.sys.readDirectory(root, SOURCE_EXTENSIONS, undefined, include)
      : files.filter((file) => !TEST_FILE.test(`/${displayPath(file, root)}`));
  const configPath = parsed.options.configFilePath as string | undefined;
  const where =
    configPath === undefined ? `the folder ${displayPath(root, cwd)}` : displayPath(configPath, cwd);
  return {
    options: parsed.options,
    files,
    searched: found.filter((file) => !excluded.has(file) && !/\.d\.[cm]?ts$/.test(file)).sort(),
    searchedText: include.length > 0 ? include.map((glob) => displayPath(glob, cwd)).join(', ') : where,
    configFiles,
    folders: [
      ...Object.keys(parsed.wildcardDirectories ?? {}),
      ...include.map((glob) => glob.replace(/\/[^/]*[*?].*$/, '')),
    ],
    importExtension: importExtension(parsed.options, settings.out),
  };
}

function withoutConfig(root: string): ts.ParsedCommandLine {
  return ts.parseJsonConfigFileContent({ compilerOptions: { module: 'preserve' } }, ts.sys, root);
}

/** A tsconfig that only refers to others, as Vite's templates have, stands for the one that covers the output. */
function parseCovering(path: string, settings: Settings, configFiles: string[]): ts.ParsedCommandLine {
  const parsed = parse(path, settings.cwd, configFiles);
  if (parsed.fileNames.length > 0) return parsed;
  const referenced = (parsed.projectReferences ?? []).map((reference) =>
    parse(reference.path, settings.cwd, configFiles),
  );
  const sources = dirname(settings.out) + sep;
  return (
    referenced.find(({ fileNames }) => fileNames.some((file) => resolve(file).startsWith(sources))) ?? parsed
  );
}

function parse(given: string, cwd: string, configFiles: string[]): ts.ParsedCommandLine {
  const path = existsSync(given) && statSync(given).isDirectory() ? join(given, 'tsconfig.json') : given;
  if (!existsSync(path)) {
    throw new GenerateError(
      [{ message: `There is no ${displayPath(path, cwd)}.`, remedy: 'Name a tsconfig with --project.' }],
      cwd,
    );
  }
  const source = ts.readJsonConfigFile(path.replaceAll('\\', '/'), ts.sys.readFile);
  const parsed = ts.parseJsonSourceFileConfigFileContent(source, ts.sys, dirname(path), undefined, path);
  configFiles.push(path, ...(source.extendedSourceFiles ?? []));
  const problems: Diagnostic[] = ts
    .getConfigFileParsingDiagnostics(parsed)
    .filter(isFatal)
    .map((diagnostic) => fromCompiler(diagnostic, `Mend ${displayPath(path, cwd)}.`));
  if (problems.length > 0) throw new GenerateError(problems, cwd);
  return parsed;
}

function importExtension(options: ts.CompilerOptions, out: string): ImportExtension {
  if (options.allowImportingTsExtensions || options.rewriteRelativeImportExtensions) return '.ts';
  const { module, moduleResolution, configFilePath } = options;
  const forBundler =
    configFilePath !== undefined &&
    (moduleResolution === ts.ModuleResolutionKind.Bundler || module === ts.ModuleKind.Preserve);
  if (forBundler || module === ts.ModuleKind.CommonJS) return '';
  // Only Node's ES modules need an extension, and Jest cannot resolve one without help.
  const manifest = findUp(out, 'package.json');
  return manifest !== undefined && readManifest(manifest).type === 'module' ? '.js' : '';
}
