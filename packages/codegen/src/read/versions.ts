import type { ts } from 'ts-morph';
import { givesRules } from './field-options.js';
import type { Problems } from './problems.js';
import type { ReadField } from './read-field.js';

export function checkVersion(
  fields: readonly ReadField[],
  isBag: boolean,
  checker: ts.TypeChecker,
  problems: Problems,
): void {
  for (const [i, { name, node, info, uses }] of fields
    .filter((field) => field.info?.description.version)
    .entries()) {
    const { type, optional, nullable, codec, references } = info?.description ?? {};
    const hasRules =
      codec || references || uses.some((use) => use.name === 'PrimaryKey' || givesRules(use, checker));
    if (isBag) problems.add(node, 'A row of a bag cannot have a @Version.', 'Remove it, or `kind`.');
    else if (i > 0) problems.add(node, `${name} is a second @Version.`, 'Keep one of them.');
    else if (type !== 'number' || optional || nullable || hasRules)
      problems.add(
        node,
        `${name} cannot be a @Version.`,
        `Declare it as \`${name}!: number\`, without a key, a reference, a codec or constraints.`,
      );
  }
}
