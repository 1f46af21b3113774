import { resolve } from 'node:path';
import { ts } from 'ts-morph';
import type { Diagnostic, Location } from '../diagnostics.js';

/** Collects the diagnostics of a run, so that all are reported together. */
export class Problems {
  readonly list: Diagnostic[] = [];
  /** Some type could not be resolved, which loading more of the project may cure. */
  hasUnresolvedType = false;

  add(node: ts.Node, message: string, remedy: string): void {
    this.list.push({
      message,
      remedy,
      location: locate(node.getSourceFile(), node.getStart(), node.getWidth()),
    });
  }
}

export function fromCompiler(
  { file, start, length, messageText }: ts.Diagnostic,
  remedy: string,
): Diagnostic {
  const location = file && start !== undefined ? locate(file, start, length ?? 1) : undefined;
  return { message: ts.flattenDiagnosticMessageText(messageText, ' '), remedy, location };
}

function locate(file: ts.SourceFile, start: number, length: number): Location {
  const { line, character } = file.getLineAndCharacterOfPosition(start);
  const lineText = file.text.slice(start - character, file.getLineEndOfPosition(start));
  return { file: resolve(file.fileName), line: line + 1, column: character + 1, length, lineText };
}
