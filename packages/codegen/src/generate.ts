import { Generator } from './generator.js';
import type { GenerateResult } from './result.js';
import type { GenerateOptions } from './settings.js';

/**
 * Reads a project's models, without running them, and writes their repositories. With `check` it only says what it
 * would write. Rejects with a `GenerateError`, having written nothing.
 */
export async function generate(
  options: GenerateOptions & { readonly check?: boolean | undefined } = {},
): Promise<GenerateResult> {
  const generator = new Generator(options);
  const draft = generator.draft();
  if (!options.check) generator.apply(draft);
  return draft.result;
}
