// Files that the TypeScript compiler reads, but that Node, a bundler or tsx would fail on, or misread.
import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { type Diagnostic, displayPath, printable } from './diagnostics.js';
import type { ImportExtension, ModelInfo } from './model-info.js';
import { findUp, type Settings } from './settings.js';

/** `sources` are the files that the models were read from, with those that they import. */
export function checkFiles(
  models: readonly ModelInfo[],
  sources: readonly string[],
  { cwd, out }: Settings,
  extension: ImportExtension,
): { problems: Diagnostic[]; warnings: string[] } {
  const [problems, warnings] = [[] as Diagnostic[], [] as string[]];
  const note = (isFatal: boolean, file: string, fault: string, remedy: string): void => {
    const message = `${displayPath(file, cwd)} ${fault}`;
    if (isFatal) problems.push({ message, remedy });
    else warnings.push(printable(`${message} ${remedy}`));
  };

  const manifest = findUp(cwd, 'package.json');
  if (manifest && readFileSync(manifest, 'utf8').startsWith('\uFEFF'))
    note(
      false,
      manifest,
      'starts with a byte-order mark, which tsx and some bundlers cannot read.',
      'Save it without one.',
    );

  const stored = models.map(({ description, fields }) => [
    description,
    fields.map(({ initialiser }) => initialiser),
  ]);
  const isMangled = JSON.stringify(stored, (_, value) => (typeof value === 'bigint' ? '' : value)).includes(
    '\uFFFD',
  );
  for (const file of sources) {
    const bytes = readFileSync(file);
    if (isUtf8(bytes)) continue;
    if (['fffe', 'feff'].includes(bytes.toString('hex', 0, 2)))
      note(false, file, 'is in UTF-16, which only tsc can read.', 'Save it as UTF-8.');
    else
      note(isMangled, file, 'is not in UTF-8, so its letters beyond ASCII are misread.', 'Save it as UTF-8.');
  }

  for (const file of new Set(models.map((model) => model.file))) {
    const [character] = /[#?]|%(?=[\da-f]{2})/i.exec(displayPath(file, out)) ?? [];
    // CommonJS takes an import for a path, and ES modules take it for a URL.
    if (character)
      note(
        extension === '.js',
        file,
        `has "${character}" in its path, which an ES module cannot import.`,
        'Rename it.',
      );
  }
  return { problems, warnings };
}
