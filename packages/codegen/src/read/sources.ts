import { statSync } from 'node:fs';
import { Project, ts } from 'ts-morph';
import { isGenerated } from '../header.js';
import type { ProjectConfig } from './tsconfig.js';

/** A model has a decorator or inherits one, though the decorator may go by any name. */
const MAY_HOLD_MODEL = /\bclass\b/;
const DECORATES_OR_INHERITS = /@[\p{ID_Start}$_(]|\bextends\b/u;
const AFFECTS_OTHER_FILES = /\bdeclare\s+(global|module)\b/;

interface Text {
  readonly stamp: string;
  readonly text: string;
}

/**
 * The compiler's view of a project, kept between runs so that only changed files are parsed again. It starts lean:
 * the files that may hold models, what they import, and no `@types`, which halves the time. `whole` loads the rest.
 */
export class Sources {
  readonly #texts = new Map<string, Text>();
  readonly #projects = new Map<
    boolean,
    { readonly project: Project; readonly key: string; readonly loaded: Map<string, string> }
  >();

  /** The searched files that may hold a model. */
  candidates(config: ProjectConfig): string[] {
    return config.searched.filter((file) => {
      const text = this.#read(file)?.text ?? '';
      return !isGenerated(text) && MAY_HOLD_MODEL.test(text) && DECORATES_OR_INHERITS.test(text);
    });
  }

  program(config: ProjectConfig, whole: boolean): ts.Program {
    const others = config.files.filter(
      (file) => whole || /\.d\.[cm]?ts$/.test(file) || AFFECTS_OTHER_FILES.test(this.#read(file)?.text ?? ''),
    );
    const roots = [...new Set([...this.candidates(config), ...others])];
    const options = readingOptions(config.options, whole);
    // The compiler remembers how it resolved imports, so any file that comes or goes needs a new start.
    const key = JSON.stringify([
      options,
      roots,
      config.files.filter((file) => !isGenerated(this.#read(file)?.text ?? '')),
    ]);
    let state = this.#projects.get(whole);
    if (state?.key !== key || !this.#refresh(state.project, state.loaded)) {
      const project = new Project({ compilerOptions: options });
      for (const root of roots)
        project.createSourceFile(root, this.#read(root)?.text ?? '', { overwrite: true });
      state = { project, key, loaded: new Map() };
      this.#projects.set(whole, state);
    }
    const program = state.project.getProgram().compilerObject;
    for (const file of ownFiles(program)) state.loaded.set(file.fileName, file.text);
    return program;
  }

  /** After a failure, which may be an import of a file that is not there yet. */
  forgetResolutions(): void {
    this.#projects.clear();
  }

  /** Returns `false` if a file has gone. */
  #refresh(project: Project, loaded: ReadonlyMap<string, string>): boolean {
    for (const [file, text] of loaded) {
      const current = this.#read(file);
      if (current === undefined) return false;
      if (current.text !== text && !isGenerated(text))
        project.createSourceFile(file, current.text, { overwrite: true });
    }
    return true;
  }

  #read(file: string): Text | undefined {
    const stats = statSync(file, { throwIfNoEntry: false });
    if (stats === undefined) return undefined;
    // A file system's clock is coarse, so a recent file may change again without its time doing so.
    const settled = Date.now() - stats.ctimeMs > 2000;
    const stamp = settled ? `${stats.ino} ${stats.ctimeMs} ${stats.mtimeMs} ${stats.size}` : '';
    let known = this.#texts.get(file);
    if (!settled || known?.stamp !== stamp) {
      // The compiler's reader knows byte-order marks and UTF-16.
      known = { stamp, text: ts.sys.readFile(file) ?? '' };
      this.#texts.set(file, known);
    }
    return known;
  }
}

/** The files of a program that are not installed packages or the compiler's libraries. */
export function ownFiles(program: ts.Program): ts.SourceFile[] {
  return program.getSourceFiles().filter(({ fileName }) => !fileName.includes('/node_modules/'));
}

function readingOptions(options: ts.CompilerOptions, whole: boolean): ts.CompilerOptions {
  return {
    ...options,
    // Without these, `string | null` reads as `string`, and a `lib` that this compiler lacks turns `Date` into `any`.
    strictNullChecks: true,
    target: ts.ScriptTarget.ESNext,
    lib: whole ? ['lib.esnext.d.ts', 'lib.dom.d.ts'] : ['lib.esnext.d.ts'],
    types: whole ? (options.types ?? ['*']) : [],
    noEmit: true,
    noLib: false,
  };
}
