// A model as plain data, for the generator's package to write out.
import type { ValueType } from '@rowdex/runtime';
import type { ImportOptions } from '../options.js';

export interface FieldGuess {
  /** That of a present value. */
  readonly type: ValueType;
  readonly optional: boolean;
  readonly nullable: boolean;
  /** Why it has this type, where that may surprise. It may quote the file. */
  readonly remark?: string | undefined;
}

export interface FieldDraft extends FieldGuess {
  readonly name: string;
  /** `undefined` for a generated key. */
  readonly heading: string | undefined;
  readonly key?: 'given' | 'counted';
  /** An index that may be wanted, or a decimal. */
  readonly suggestion?: 'unique' | 'group' | 'range' | 'money' | undefined;
  /** How many different values it has, if they are few. */
  readonly distinct?: number | undefined;
  /** One of its values, as a filter would give it. */
  readonly example?: string | number | undefined;
}

export interface TableDraft {
  readonly rows: number;
  readonly fields: readonly FieldDraft[];
  /** What the next file of this kind needs. */
  readonly options: ImportOptions;
  readonly notes: readonly string[];
}
