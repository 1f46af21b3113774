// The types of paths such as 'place.city'.

type Opaque = string | number | bigint | boolean | null | undefined | Date | Iterable<unknown>;

/** Types can be recursive, so paths are spelt out to this many steps. */
type Steps = [unknown, unknown, unknown, unknown];

/** An object with methods comes from a codec, and is not stored as it looks. */
type PathsInto<V, Left> = V extends Opaque
  ? never
  : Left extends [unknown, ...infer Rest]
    ? [Extract<V[keyof V], (...args: never[]) => unknown>] extends [never]
      ? { [Step in keyof V & string]: Step | `${Step}.${PathsInto<V[Step], Rest>}` }[keyof V & string]
      : never
    : never;

export type Path<Fields> = {
  [Name in keyof Fields & string]: `${Name}.${PathsInto<Fields[Name], Steps>}`;
}[keyof Fields & string];

type Member<V, Step> = V extends Opaque
  ? undefined
  : Step extends keyof V
    ? V[Step] | (string extends keyof V ? undefined : never)
    : undefined;

type Inside<V, Rest> = Rest extends `${infer Step}.${infer Further}`
  ? Inside<Member<V, Step>, Further>
  : Member<V, Rest>;

/** The type of a field, or of what a path leads to. */
export type At<Fields, Name> = Name extends keyof Fields ? Fields[Name] : Inside<Fields, Name>;

export type PathOfType<Fields, V> = Keep<Fields, Path<Fields>, V>;

type Keep<Fields, Name, V> = Name extends string
  ? [NonNullable<At<Fields, Name>>] extends [V]
    ? Name
    : never
  : never;
