import { RowdexError } from '../errors.js';
import type { Codec } from '../schema/codec.js';
import { codecsOf, declarationsOf } from '../schema/declarations.js';
import type { TableDescription } from '../schema/description.js';
import type { ModelClass } from '../schema/row-code.js';
import type { PlainObject } from '../values/objects.js';
import { messageOf } from '../values/show.js';

/** The user's own code in a model: its getters and methods, initialisers and codecs. */
export class Behaviour {
  /** Of every row. */
  readonly prototype: object;
  codecs: ReadonlyMap<string, Codec>;
  /** The fields with `@UpdatedAt`. */
  stamped: readonly string[];
  readonly #description: TableDescription;
  readonly #version: string | undefined;
  /** Of the copies that `adopt` has replaced, latest first. */
  readonly #earlierCodecs: ReadonlyMap<string, Codec>[] = [];
  #class: ModelClass;
  #instanceCompared = false;

  constructor(description: TableDescription, modelClass: ModelClass) {
    this.prototype = modelClass.prototype;
    this.codecs = codecsOf(modelClass);
    this.stamped = stampedIn(modelClass);
    this.#description = description;
    this.#version = description.fields.find(({ version }) => version)?.name;
    this.#class = modelClass;
  }

  /** It follows `adopt`. */
  codecOf(field: string): Codec | undefined {
    const current = (): Codec => this.codecs.get(field) as Codec;
    const encode = (value: unknown): unknown => {
      try {
        return current().encode(value);
      } catch (error) {
        // The value may be of a class in another bundle, which only that bundle's codec knows.
        for (const codecs of this.#earlierCodecs) {
          try {
            return (codecs.get(field) as Codec).encode(value);
          } catch {}
        }
        throw error;
      }
    };
    return current() && { encode, decode: (stored) => current().decode(stored) };
  }

  /**
   * Takes the code of a later copy of the class, with the same fields. Rows are frozen, so it is their prototype that is
   * emptied, and made to inherit from the new one. They are then instances of both.
   */
  adopt(later: ModelClass): void {
    const { prototype } = this.#class;
    if (later === this.#class || Object.prototype.isPrototypeOf.call(prototype, later.prototype)) return;
    joinBases(Object.getPrototypeOf(this.#class), Object.getPrototypeOf(later));
    this.#earlierCodecs.unshift(this.codecs);
    if (Reflect.setPrototypeOf(prototype, later.prototype))
      for (const name of Reflect.ownKeys(prototype)) Reflect.deleteProperty(prototype, name);
    [this.#class, this.codecs, this.#instanceCompared] = [later, codecsOf(later), false];
    this.stamped = stampedIn(later);
  }

  /** The values of the fields that an input may leave out. */
  defaults(): PlainObject {
    const { stamped } = this;
    const { fields } = this.#description;
    if (stamped.length === 0 && this.#version === undefined) return this.#instance();
    // The constructor of such a class may need arguments.
    const needsInstance = fields.some(
      ({ name, defaulted, version }) => defaulted && !version && !stamped.includes(name),
    );
    const defaults = needsInstance ? this.#instance() : {};
    for (const name of stamped) defaults[name] = new Date();
    if (this.#version !== undefined) defaults[this.#version] = 1;
    return defaults;
  }

  #instance(): PlainObject {
    let instance: PlainObject;
    try {
      instance = new (this.#class as unknown as new () => PlainObject)();
    } catch (cause) {
      const table = this.#description.name;
      const message = `Cannot get the defaults of ${table}: new ${this.#class.name}() threw: ${messageOf(cause)}`;
      throw new RowdexError('INVALID_VALUE', message, { table, cause });
    }
    if (!this.#instanceCompared) this.#compareWithInstance(instance);
    return instance;
  }

  /** Decorators cannot report a new field that has none, but an instance shows it. */
  #compareWithInstance(instance: PlainObject): void {
    const { name: table, fields } = this.#description;
    const field = Object.keys(instance).find((key) => !fields.some(({ name }) => name === key));
    if (field !== undefined) {
      const message = `${this.#class.name}.${field} is not in the generated code. Run \`rowdex generate\`.`;
      throw new RowdexError('STALE_CODEGEN', message, { table, field });
    }
    this.#instanceCompared = true;
  }
}

function stampedIn(modelClass: ModelClass): string[] {
  return declarationsOf(modelClass).flatMap(({ decorator, field }) =>
    decorator === 'UpdatedAt' ? (field ?? []) : [],
  );
}

/** Rows no longer inherit from the base classes of the earlier copy, and must go on being their instances. */
function joinBases(earlier: ModelClass, later: ModelClass): void {
  if (earlier === later || earlier.prototype === undefined || later.prototype === undefined) return;
  const isInstance = (of: unknown, value: unknown): boolean =>
    Function.prototype[Symbol.hasInstance].call(of, value);
  Reflect.defineProperty(earlier, Symbol.hasInstance, {
    configurable: true,
    value(this: unknown, value: unknown): boolean {
      return (
        isInstance(this, value) ||
        (this === earlier && value instanceof (later as unknown as new () => object))
      );
    },
  });
  joinBases(Object.getPrototypeOf(earlier), Object.getPrototypeOf(later));
}
