// The shapes of Standard Schema and Standard JSON Schema, version 1, and the validators that have them.
import type { Path } from '../query/path-types.js';
import type { Filter, PageQuery, Related, RelationsOf } from '../query/types.js';
import type { ReadRepository } from '../repository/read-repository.js';
import type { TableTypes } from '../repository/row-types.js';

export interface Issue {
  readonly message: string;
  readonly path: readonly PropertyKey[];
}

export type Validation<Value> =
  { readonly value: Value; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

export interface JsonSchemaOptions {
  /** `'draft-2020-12'`, `'draft-07'` or `'openapi-3.0'`. */
  readonly target: string;
}

/** A value as it is, or as JSON has it. */
export type Sent<Value> = unknown extends Value
  ? unknown
  : Value extends Date | bigint | Uint8Array | { toJSON(): string }
    ? Value | string
    : Value extends string | number | boolean | null | undefined
      ? Value
      : Value extends ReadonlyMap<infer Key, infer Item>
        ? Value | readonly (readonly [Sent<Key>, Sent<Item>])[]
        : Value extends ReadonlySet<infer Item> | ReadonlyArray<infer Item>
          ? Value | readonly Sent<Item>[]
          : { [Name in keyof Value]: Sent<Value[Name]> };

/** Checks a request's body, and turns its JSON into values that a repository takes. */
export interface Validator<Value> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: 'rowdex';
    readonly validate: (value: unknown) => Validation<Value>;
    readonly jsonSchema: {
      readonly input: (options: JsonSchemaOptions) => Record<string, unknown>;
      readonly output: (options: JsonSchemaOptions) => Record<string, unknown>;
    };
    /** Never set. */
    readonly types?: { readonly input: Sent<Value>; readonly output: Value } | undefined;
  };
  /** One that takes only these fields. */
  pick<Name extends keyof Value>(...names: readonly (Name | readonly Name[])[]): Validator<Pick<Value, Name>>;
  /** One that refuses these fields. */
  omit<Name extends keyof Value>(...names: readonly (Name | readonly Name[])[]): Validator<Omit<Value, Name>>;
}

type Insertable<T extends TableTypes> = T extends { readonly generated: infer Key extends string }
  ? Omit<T['input'], Key>
  : T['input'];

type Target<Relation> = Relation extends { readonly one: Related }
  ? Relation['one']
  : Relation extends { readonly many: Related }
    ? Relation['many']
    : never;

/** `true` allows a field and the paths into it, or one path. An object allows a relation, with those fields of its own. */
export type Allowed<T extends Related> = {
  readonly [Name in keyof T['fields'] | Path<T['fields']> | keyof RelationsOf<T>]?:
    | (Name extends keyof T['fields'] | Path<T['fields']> ? true : never)
    | (Name extends keyof RelationsOf<T> ? Allowed<Target<RelationsOf<T>[Name]>> : never);
};

/** A query for `page`, which a client has written. */
export interface ClientQuery<T extends Related, Name>
  extends PageQuery<T['fields'], T['row'], RelationsOf<T>> {
  where: Filter<T['fields'], RelationsOf<T>>;
  select: readonly Name[];
}

export interface QueryValidator<Query> {
  readonly '~standard': Pick<Validator<Query>['~standard'], 'version' | 'vendor' | 'validate'> & {
    /** Never set. */
    readonly types?: { readonly input: unknown; readonly output: Query } | undefined;
  };
}

type FieldsAllowed<T extends Related, Given> = {
  [Name in keyof Given]: Given[Name] extends true ? Name : never;
}[keyof Given] &
  keyof T['fields'];

export interface TableValidators<T extends TableTypes> {
  readonly insert: Validator<Insertable<T>>;
  readonly patch: Validator<T['patch']>;
  /**
   * For a query of `page` that comes from a client. It may filter, order, select and include only what is allowed.
   *
   * @example
   * validators.posts.query({ id: true, title: true, author: { name: true } }, { maxLimit: 50 });
   */
  query<const Given>(
    // As in `Asking`, the first branch only serves inference.
    allowed: [Given] extends [never] ? Given : Allowed<T>,
    options?: { readonly maxLimit?: number | undefined },
  ): QueryValidator<ClientQuery<T, FieldsAllowed<T, Given>>>;
}

export type Validators<Tables> = {
  readonly [Name in keyof Tables]: Tables[Name] extends ReadRepository<infer T> ? TableValidators<T> : never;
};
