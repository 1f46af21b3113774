import { type Block, valuesOf } from '../columns/block.js';
import { fits } from '../columns/piece-fit.js';
import type { Checks } from '../schema/row-code.js';
import type { PlainObject } from '../values/objects.js';
import { isLeftToServer, isUnfilled } from './drafts.js';
import type { Field } from './field.js';
import { type Check, createCheck, withIndexedPaths } from './field-check.js';
import type { FieldSet } from './field-set.js';
import type { KeyShape } from './key-shape.js';
import { toSequence } from './sequence.js';
import { SharedTexts } from './shared-texts.js';

/** The check of each field of a table, for each source of values, as generated code takes them. */
export class RowChecks {
  /** For a caller's values, which pass through a field's codec first. */
  readonly given: Checks<PlainObject>;
  /** As `given`, and they let through what a draft leaves to its server. */
  readonly drafting: Checks<PlainObject>;
  /** As `given`. They note their fields in `patched`, since generated code tells which a patch has only by calling them. */
  readonly patching: Checks<PlainObject>;
  /** Without constraints: in a rolling deploy, an instance reads rows that a model with looser ones has written. */
  readonly stored: Checks<PlainObject>;
  /** For values from columns, which are checked already. */
  readonly trusted: Checks<PlainObject>;
  /** For what the getter of each computed field returns. */
  readonly computed: ReadonlyMap<Field, Check>;
  patched = 0;
  /** Until one has passed, no row needs measuring. */
  hasLargeValues = false;

  constructor(all: FieldSet, primaryKey: KeyShape, indexes: readonly KeyShape[]) {
    const fields = [...all.values()];
    const indexed = new Set([primaryKey, ...indexes].flatMap((shape) => shape.fields));
    const repeating = indexes
      .filter(({ unique, isCompound }) => !unique && !isCompound)
      .map(({ last }) => last);
    const onLarge = (): void => {
      this.hasLargeValues = true;
    };
    const checksBy = (make: (field: Field) => Check): Checks<PlainObject> =>
      Object.fromEntries(fields.map((field) => [field.name, make(field)]));
    const checkOf = (field: Field, source: 'caller' | 'storage'): Check =>
      withIndexedPaths(
        createCheck(
          field,
          indexed.has(field) || Boolean(field.description.expires),
          onLarge,
          source,
          source === 'caller' && repeating.includes(field) ? new SharedTexts() : undefined,
        ),
        [...indexed].filter(({ root }) => root === field),
      );
    this.stored = checksBy((field) => checkOf(field, 'storage'));
    this.given = checksBy((field) =>
      clearing(field, encoding(field, constrained(field, checkOf(field, 'caller')))),
    );
    const draftingCheck = ({ table, description, name }: Field): Check => {
      const check = this.given[name] as Check;
      return isLeftToServer(table, description)
        ? (value) => (isUnfilled(table, description, value) ? value : check(value))
        : check;
    };
    this.drafting = primaryKey.last.table.managed === false ? checksBy(draftingCheck) : this.given;
    this.computed = new Map(
      [...all.computed.values()].map((field) => [field, constrained(field, checkOf(field, 'storage'))]),
    );
    this.patching = checksBy(({ name, bit }) => {
      const check = this.given[name] as Check;
      return (value) => {
        this.patched |= bit;
        return check(value);
      };
    });
    this.trusted = checksBy((field) =>
      field.contents === 'string' && repeating.includes(field) ? sharing() : unchecked,
    );
  }

  /** A block of these stored fields as the checks return it, or `undefined` if one refuses a value. */
  ofBlock(block: Block, fields: readonly Field[]): Block | undefined {
    if (block.length !== fields.length) return undefined;
    try {
      return block.map((piece, i) => {
        const { name, contents, description, table } = fields[i] as Field;
        if (fits(piece, contents, description.nullable, description.optional)) return piece;
        const check = i < table.fields.length ? (this.stored[name] as Check) : toSequence;
        return { form: 'values', values: valuesOf(piece).map((value) => check(value)) };
      });
    } catch {
      return undefined;
    }
  }
}

const unchecked: Check = (value) => value;

function sharing(): Check {
  const shared = new SharedTexts((text) => text);
  return (value) => (typeof value === 'string' ? shared.of(value) : value);
}

function constrained(field: Field, check: Check): Check {
  if (field.breachOf === undefined) return check;
  return (value) => {
    const stored = check(value);
    field.assertConstraints(stored);
    return stored;
  };
}

function encoding(field: Field, check: Check): Check {
  return field.codec ? (value) => check(field.encode(value, 'INVALID_VALUE')) : check;
}

/** JSON has no `undefined`, so `null` stands for it. */
function clearing({ description }: Field, check: Check): Check {
  return description.optional && !description.nullable ? (value) => check(value ?? undefined) : check;
}
