import { RowdexError } from '../errors.js';
import type { Codec } from './codec.js';
import { type DecoratorName, declare } from './declarations.js';
import type { DecimalSize, IndexDescription } from './description.js';

export interface TableOptions {
  /** The stored name, and the property on the database. Default: the class name with a lower-case first letter. */
  readonly name?: string;
  /** Earlier names of the table. Data that is stored under one of them is kept, under the new name. */
  readonly renamedFrom?: string | readonly string[];
  /** In a `'bag'` the primary key may repeat, and in a `'duplicateBag'` whole rows may too. Default: `'set'`. */
  readonly kind?: 'set' | 'bag' | 'duplicateBag';
  /** `false` for a table that PostgreSQL has already. Rowdex then uses it as it is, and never creates or alters it. Default: `true`. */
  readonly managed?: boolean;
  /** With `managed: false`: the name of the table or view in PostgreSQL. Default: `name`. */
  readonly sqlName?: string;
  /** Raise it, and give `openDatabase` a migration, when stored rows need converting. Default: 1. */
  readonly version?: number;
  /**
   * Indexes over several fields, over a path such as `'place.city'`, or over the rows that match a filter of literals.
   *
   * @example
   * indexes: [{ fields: ['email'], unique: true, where: { deleted: null } }]
   */
  readonly indexes?: readonly IndexDescription[];
  /**
   * Foreign keys of several fields, or to a unique key that is not the primary one. Each gets an index.
   *
   * @example
   * references: [{ name: 'order', fields: ['tenant', 'orderId'], to: () => Order, onDelete: 'cascade' }]
   */
  readonly references?: readonly TableReference[];
}

interface TableReference extends ReferenceOptions {
  /** Of the relation. */
  readonly name: string;
  readonly fields: readonly string[];
  readonly to: () => { readonly prototype: object };
  /** The fields of the other model's unique key. Default: the key that fits `fields`. */
  readonly key?: readonly string[];
}

export interface PrimaryKeyOptions {
  /** Makes the key optional on insert. `'increment'` counts from 1 and never reuses a number. */
  readonly generate?: 'increment' | 'uuid';
}

export interface IndexOptions {
  /** Compares the field by `toLowerCase()` everywhere. Rows keep their spelling. */
  readonly caseInsensitive?: boolean;
  /** Also ignores accents and the Unicode form, so that `jose` finds `José`. */
  readonly accentInsensitive?: boolean;
}

export interface ReferenceOptions {
  /** What deleting the row that is referred to does to this one. Default: `'restrict'`, which refuses it. */
  readonly onDelete?: 'restrict' | 'cascade' | 'setNull';
  /** The name, on the other model, of the relation to the rows that refer to it. Default: the name of this table. */
  readonly inverse?: string;
  /** As `inverse`, where this field is unique: the relation is to one row, or to none. */
  readonly inverseOne?: string;
  /** In a model whose primary key is two references: the name, on the other model, of the relation to the rows at the far end. */
  readonly manyToMany?: string;
}

/** Decorates a field, under standard or experimental decorators. */
export interface FieldDecorator {
  (
    value: undefined,
    context: { readonly kind: 'field'; readonly static: false; readonly private: false },
  ): void;
  (prototype: object, field: string): void;
  (model: object, method: undefined, parameter: number): void;
}

/** Decorates a getter, under standard or experimental decorators. */
export interface GetterDecorator {
  (
    getter: () => unknown,
    context: { readonly kind: 'getter'; readonly static: false; readonly private: false },
  ): void;
  (prototype: object, getter: string, descriptor: PropertyDescriptor): void;
}

type MemberDecorator = FieldDecorator & GetterDecorator;

/** Decorates a class, under standard or experimental decorators. */
export type TableDecorator = (
  model: { readonly prototype: object },
  context?: { readonly kind: 'class' },
) => void;

/** Usable bare or called. The compiler accepts the bare form only if the factory is the last overload. */
type Configurable<Decorator, Options> = Decorator & ((options?: Options) => Decorator);

/** Names a table, or gives it a version or compound indexes. Optional: a `@PrimaryKey` alone makes a model. */
export const Table: Configurable<TableDecorator, TableOptions> = createDecorator('Table');

/** Marks the key of a table. On several fields, the key is a tuple of them in declaration order. */
export const PrimaryKey: Configurable<FieldDecorator, PrimaryKeyOptions> = createDecorator('PrimaryKey');

/** A unique index. On an array, every element is a key. */
export const Indexed: Configurable<MemberDecorator, IndexOptions> = createDecorator('Indexed');

/** An index whose keys may repeat. On an array, every element is a key. */
export const IndexedNonUnique: Configurable<MemberDecorator, IndexOptions> =
  createDecorator('IndexedNonUnique');

/**
 * Gives a field constraints, a codec, a column or an earlier name, or makes it a decimal.
 *
 * @example
 * \@Field({ integer: true, min: 1 }) quantity = 1;
 * \@Field({ decimal: { scale: 2 } }) price!: string;
 * \@Field({ codec: { encode: (url: URL) => url.href, decode: (href: string) => new URL(href) } }) homepage!: URL;
 * \@Field({ renamedFrom: 'name' }) fullName!: string;
 */
export const Field: <Value, Stored>(options: {
  /** Makes a string an exact number, such as a price. It compares and adds by its value, and is never rounded. */
  readonly decimal?: DecimalSize;
  /** The least value of a number, a bigint or a decimal. NaN breaks any bound. */
  readonly min?: number | bigint | string;
  /** The greatest value of a number, a bigint or a decimal. */
  readonly max?: number | bigint | string;
  /** Refuses a number with a fraction, NaN and the infinities. */
  readonly integer?: boolean;
  /** The fewest code points of a string, items of an array or a Set, or bytes. */
  readonly minLength?: number;
  /** The most code points of a string, items of an array or a Set, or bytes. */
  readonly maxLength?: number;
  /** A string must have a match. Anchor it with `^` and `$` to cover the whole text. */
  readonly pattern?: RegExp;
  /** Stores a type of your own as what `encode` returns. Each read of the field decodes a new value. */
  readonly codec?: Codec<Value, Stored>;
  /** Keeps the values that are stored under an earlier name of the field. */
  readonly renamedFrom?: string | readonly string[];
  /** With `managed: false`: the name of its column in PostgreSQL. Default: that of the field. */
  readonly column?: string;
  /** With `managed: false`: an insert may leave it to the server. With `'always'`, no write may set it. Without a server, its initialiser serves. */
  readonly generated?: boolean | 'always';
}) => MemberDecorator = createDecorator('Field');

/** On a `Date`: from then on the row is gone for every read, and its unique keys are free. */
export const ExpiresAt: FieldDecorator & (() => FieldDecorator) = createDecorator('ExpiresAt');

/** On a `Date`: each insert and update that does not give it sets it to the present. */
export const UpdatedAt: FieldDecorator & (() => FieldDecorator) = createDecorator('UpdatedAt');

/**
 * On a number: it starts at 1, and rises with each update.
 *
 * @example
 * orders.update(id, patch, { if: { version } });
 */
export const Version: FieldDecorator & (() => FieldDecorator) = createDecorator('Version');

/**
 * On a getter that depends only on its row: queries and indexes can use it as they do a field.
 *
 * @example
 * \@Computed() \@IndexedNonUnique() get isBulk(): boolean { return this.quantity >= 100; }
 */
export const Computed: GetterDecorator & (() => GetterDecorator) = createDecorator('Computed');

/** A foreign key: the field holds primary keys of another model, or of its own. It gets an index. */
export const References = (
  target: () => { readonly prototype: object },
  options?: ReferenceOptions,
): FieldDecorator =>
  createDecorator<(options: object) => FieldDecorator>('References')({ ...options, target });

/** What a decorator gets, and may return, under the proposal of 2018. Turbopack compiles standard decorators to that. */
interface ElementDescriptor {
  readonly kind: string;
  readonly key?: string | symbol;
  readonly [Symbol.toStringTag]: 'Descriptor';
}

function isElementDescriptor(value: unknown): value is ElementDescriptor {
  return (value as Partial<ElementDescriptor> | undefined)?.[Symbol.toStringTag] === 'Descriptor';
}

function createDecorator<Typed>(decorator: DecoratorName): Typed {
  const withOptions =
    (options: Record<string, unknown>) =>
    (target: unknown, context?: unknown): object | undefined => {
      const declareOn = (owner: object, field: unknown): undefined =>
        void declare(owner, { decorator, options, field: field === undefined ? undefined : String(field) });
      if (isElementDescriptor(target))
        return { ...target, finisher: (model: object) => declareOn(model, target.key) };
      if (typeof context !== 'object' || context === null)
        return declareOn(typeof target === 'function' ? target : (target as object).constructor, context);
      const { kind, name, metadata } = context as DecoratorContext;
      if (!metadata) throw noMetadata(decorator);
      return declareOn(metadata, kind === 'class' ? undefined : name);
    };
  const decorate = (...args: unknown[]): unknown =>
    args.length > 1 || typeof args[0] === 'function' || isElementDescriptor(args[0])
      ? withOptions({})(args[0], args[1])
      : withOptions((args[0] ?? {}) as Record<string, unknown>);
  return decorate as Typed;
}

function noMetadata(decorator: DecoratorName): RowdexError {
  return new RowdexError(
    'INVALID_OPTION',
    `@${decorator} got no decorator metadata from the compiler. Use TypeScript 5.2 or later, or "experimentalDecorators".`,
  );
}
