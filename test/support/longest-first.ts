import { statSync } from 'node:fs';
import { BaseSequencer } from 'vitest/node';

/** The files that take far longer than their size suggests, the slowest first. */
const SLOW = [
  'test/install',
  'cli/test/init',
  'test/docs',
  'test/crashes',
  'test/mirrors',
  'cli/test/data',
  'cli/test/postgres',
  'storage/faults',
  'test/example',
  'test/model-based',
  'test/rules-model',
  'test/round-trip',
  'cli/test/generate',
  'test/service',
];

function rankOf({ moduleId }) {
  const rank = SLOW.findIndex((name) => moduleId.endsWith(`/${name}.test.ts`));
  return rank < 0 ? SLOW.length : rank;
}

/** So that no worker ends alone with a long file. Vitest's own order goes project by project, and in CI knows no times. */
export class LongestFirst extends BaseSequencer {
  override async sort(files) {
    const sizeOf = ({ moduleId }) => statSync(moduleId).size;
    return files.toSorted((a, b) => rankOf(a) - rankOf(b) || sizeOf(b) - sizeOf(a));
  }
}
