// What reading a model yields, and all that emitting needs: plain data.
import type { FieldDescription, TableDescription } from '@rowdex/runtime';
import { type Initialiser, type KeyKind, keyKindOf } from '@rowdex/runtime/tools';

export interface ModelInfo {
  readonly className: string;
  /** The name that its module exports it under, which may be `default`. */
  readonly exportName: string;
  /** Absolute. */
  readonly file: string;
  /** The package that the model gets its decorators from. */
  readonly runtime: string;
  readonly doc: readonly string[];
  readonly description: TableDescription;
  readonly fields: readonly FieldInfo[];
  readonly computed: readonly FieldInfo[];
  /** The names of its public getters. */
  readonly getters: readonly string[];
  /** The class names of the models that it refers to. */
  readonly referenced: readonly string[];
  readonly relations: readonly RelationInfo[];
  /** The primary key's comes first. */
  readonly indexes: readonly IndexInfo[];
}

export interface FieldInfo {
  readonly description: FieldDescription;
  /** The lines of its doc comment, without the markers. */
  readonly doc: readonly string[];
  /** Its default, if a database server can supply that. */
  readonly initialiser: Initialiser | undefined;
  /** It stands for a path into a field, which an index has. */
  readonly isPath?: boolean;
  /** Its bytes are declared as `Buffer`. */
  readonly hasBuffers: boolean;
  /** Its present type as source text, if that needs no import: `string`, `readonly number[]`. */
  readonly plainType: string | undefined;
  /** For an array or a Set: as `plainType`, of the items. */
  readonly plainItemType: string | undefined;
}

export interface IndexInfo {
  readonly fields: readonly FieldInfo[];
  readonly unique: boolean;
  readonly name?: string | undefined;
  readonly where?: Readonly<Record<string, unknown>> | undefined;
}

export interface RelationInfo {
  readonly name: string;
  /** As the runtime takes it. */
  readonly description: {
    readonly field: string;
    readonly from?: string;
    readonly to?: string;
    readonly one?: true;
  };
  /** The class name of the model at its end. */
  readonly target: string;
  /** For a relation to one row, what stands for none, if there can be none. */
  readonly missing?: 'null' | 'undefined' | undefined;
}

/** How generated modules write a relative import of a `.ts` file. */
export type ImportExtension = '' | '.js' | '.ts';

/** The kind of key that a field makes, and whether it makes one for each of its items. */
export function keyOf({
  type,
  codec,
  decimal,
}: FieldDescription): { readonly kind: KeyKind; readonly multiple: boolean } | undefined {
  const multiple = typeof type === 'object' && (type.kind === 'array' || type.kind === 'set');
  const kind = codec ? undefined : decimal ? 'decimal' : keyKindOf(multiple ? type.of : type);
  return kind && { kind, multiple };
}

export function expires({ description }: ModelInfo): boolean {
  return description.fields.some((field) => field.expires);
}
