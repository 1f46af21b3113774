import { join, resolve } from 'node:path';
import { displayPath, GenerateError } from './diagnostics.js';
import { emitModules } from './emit/modules.js';
import { checkFiles } from './file-checks.js';
import { isGenerated } from './header.js';
import type { ModelInfo } from './model-info.js';
import { applyChanges, compareOutput, type OutputChanges } from './output.js';
import { readModels } from './read/models.js';
import { ownFiles, Sources } from './read/sources.js';
import { type ProjectConfig, readProjectConfig } from './read/tsconfig.js';
import type { GenerateResult } from './result.js';
import { findUp, type GenerateOptions, resolveSettings, type Settings } from './settings.js';

export const NO_MODEL = 'No model was found';

/** What a run would do. */
export interface Draft {
  readonly settings: Settings;
  readonly changes: OutputChanges;
  readonly result: GenerateResult;
  readonly models: readonly ModelInfo[];
}

/** Read, emit, compare. It keeps the compiler's work from one run to the next. */
export class Generator {
  /** The files and folders that the runs so far have depended on, failed ones too. */
  readonly inputs = new Set<string>();
  readonly #options: GenerateOptions;
  readonly #sources = new Sources();

  constructor(options: GenerateOptions) {
    this.#options = options;
  }

  /** Writes nothing. Throws `GenerateError`. */
  draft(): Draft {
    const cwd = resolve(this.#options.cwd ?? '.');
    this.inputs.add(findUp(cwd, 'package.json') ?? join(cwd, 'package.json'));
    const settings = resolveSettings(this.#options);
    return asGenerateError(settings, () => {
      if (settings.project !== undefined) this.inputs.add(settings.project);
      const config = readProjectConfig(settings);
      for (const path of [...config.folders, ...config.configFiles]) this.inputs.add(path);
      const { models, sources } = this.#read(config, settings.cwd);
      const { problems, warnings } = checkFiles(models, sources, settings, config.importExtension);
      if (problems.length > 0) throw new GenerateError(problems, settings.cwd);
      const changes = compareOutput(emitModules(models, settings.out, config.importExtension), settings);
      const result: GenerateResult = {
        out: settings.out,
        models: models.map(({ className, description, file }) => ({
          name: className,
          table: description.name,
          file,
        })),
        written: [...changes.write.keys()],
        removed: changes.remove,
        warnings,
      };
      return { settings, changes, result, models };
    });
  }

  apply({ settings, changes }: Draft): void {
    asGenerateError(settings, () => applyChanges(changes, settings));
  }

  #read(config: ProjectConfig, cwd: string, whole = false): { models: ModelInfo[]; sources: string[] } {
    const program = this.#sources.program(config, whole);
    const own = ownFiles(program);
    for (const { fileName } of own) this.inputs.add(fileName);
    const { models, problems } = readModels(program, this.#sources.candidates(config));
    if (problems.hasUnresolvedType && !whole) return this.#read(config, cwd, true);
    if (problems.hasUnresolvedType) this.#sources.forgetResolutions();
    if (problems.list.length > 0) throw new GenerateError(problems.list, cwd);
    if (models.length > 0)
      return {
        models,
        sources: own
          .filter((file) => !file.isDeclarationFile && !isGenerated(file.text))
          .map(({ fileName }) => fileName),
      };
    const count = config.searched.length;
    const message = `${NO_MODEL} in ${config.searchedText} (${count} ${count === 1 ? 'file' : 'files'}).`;
    throw new GenerateError(
      [
        {
          message,
          remedy:
            'A model is an exported class with a @PrimaryKey. To look elsewhere, name its files: rowdex generate "src/**/*.ts".',
        },
      ],
      cwd,
    );
  }
}

/** A file that cannot be read or written is the user's to mend, and needs no stack trace. */
function asGenerateError<T>({ cwd }: Settings, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const { syscall, code, path } = error as NodeJS.ErrnoException;
    if (syscall === undefined) throw error;
    const message = `Cannot ${syscall} ${path === undefined ? 'a file' : displayPath(path, cwd)}: ${code}.`;
    throw new GenerateError(
      [{ message, remedy: 'Check the path, its permissions and the free space.' }],
      cwd,
    );
  }
}
