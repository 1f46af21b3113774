import type { ts } from 'ts-morph';
import type { FieldInfo } from '../model-info.js';
import type { DecoratorUse } from './decorators.js';

export interface ReadField {
  readonly name: string;
  /** `undefined` if its type was refused. */
  readonly info: FieldInfo | undefined;
  readonly node: ts.Node;
  /** Inherited ones first. */
  readonly uses: readonly DecoratorUse[];
}
