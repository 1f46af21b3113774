import type { KeyKind } from '../values/key.js';
import type { Meaning } from './block.js';
import type { Column } from './column.js';
import { NumberColumn } from './number-column.js';
import { LONGEST_SPAN } from './spans.js';
import { TextColumn } from './text-column.js';
import { ValueColumn } from './value-column.js';

/** What a column holds, besides missing values. */
export type Contents = Meaning | 'string' | 'anything';

export function newColumn(contents: Contents): Column {
  if (contents === 'anything') return new ValueColumn();
  return contents === 'string' ? new TextColumn() : new NumberColumn(contents);
}

export function newKeyColumn(contents: Contents): Column {
  return contents === 'string' ? new TextColumn(LONGEST_SPAN) : newColumn(contents);
}

/** For keys of a kind, as indexes hold them. */
export function contentsOfKeys(kind: KeyKind | undefined): Contents {
  if (kind === 'string' || kind === 'decimal') return 'string';
  return kind === 'bigint' || kind === undefined ? 'anything' : 'number';
}
