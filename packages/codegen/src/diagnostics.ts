import { relative } from 'node:path';

export interface Diagnostic {
  readonly message: string;
  readonly remedy: string;
  /** Absent for a problem that has no place in a file. */
  readonly location?: Location | undefined;
}

export interface Location {
  /** Absolute. */
  readonly file: string;
  /** From 1. */
  readonly line: number;
  /** From 1. */
  readonly column: number;
  readonly length: number;
  readonly lineText: string;
}

/** Every problem of one run. Nothing has been written. The message lists them as a compiler would. */
export class GenerateError extends Error {
  override readonly name = 'GenerateError';
  readonly code = 'GENERATE_FAILED';
  readonly diagnostics: readonly Diagnostic[];

  constructor(diagnostics: readonly Diagnostic[], cwd: string) {
    const distinct = new Map(
      diagnostics.toSorted(byLocation).map((diagnostic) => [format(diagnostic, cwd), diagnostic]),
    );
    super([...distinct.keys()].join('\n\n'));
    this.diagnostics = [...distinct.values()];
  }
}

/** A path for people: relative, and the same on every system. */
export function displayPath(path: string, cwd: string): string {
  return relative(cwd, path).replaceAll('\\', '/') || '.';
}

function byLocation({ location: a }: Diagnostic, { location: b }: Diagnostic): number {
  if (a === undefined || b === undefined) return Number(a !== undefined) - Number(b !== undefined);
  return a.file === b.file ? a.line - b.line || a.column - b.column : a.file < b.file ? -1 : 1;
}

function format({ message, remedy, location }: Diagnostic, cwd: string): string {
  if (location === undefined) return printable(`error: ${message}\n  ${remedy}`);
  const { file, line, column, length, lineText } = location;
  const gutter = String(line);
  const marker =
    ' '.repeat(column - 1) + '~'.repeat(Math.max(1, Math.min(length, lineText.length - column + 1)));
  return printable(
    [
      `${displayPath(file, cwd)}:${line}:${column} - error: ${message}`,
      '',
      `  ${gutter} | ${lineText.replaceAll('\t', ' ')}`,
      `  ${' '.repeat(gutter.length)} | ${marker}`,
      `  ${remedy}`,
    ].join('\n'),
  );
}

export function printable(text: string): string {
  return text.replace(/(?!\n)\p{Cc}/gu, '\uFFFD');
}
