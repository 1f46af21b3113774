import { RowdexError } from '../errors.js';
import type { Codec } from '../schema/codec.js';
import { codecsOf } from '../schema/declarations.js';
import type { TableDescription } from '../schema/description.js';
import type { ModelClass } from '../schema/row-code.js';
import type { PlainObject } from '../values/objects.js';
import { messageOf } from '../values/show.js';

/** The user's own code in a model: its getters and methods, initialisers and codecs. */
export class Behaviour {
  /** Of every row. */
  readonly prototype: object;
  codecs: ReadonlyMap<string, Codec>;
  readonly #description: TableDescription;
  #class: ModelClass;
  #instanceCompared = false;

  constructor(description: TableDescription, modelClass: ModelClass) {
    this.prototype = modelClass.prototype;
    this.codecs = codecsOf(modelClass);
    this.#description = description;
    this.#class = modelClass;
  }

  /** It follows `adopt`. */
  codecOf(field: string): Codec | undefined {
    const current = (): Codec => this.codecs.get(field) as Codec;
    return (
      current() && {
        encode: (value) => current().encode(value),
        decode: (stored) => current().decode(stored),
      }
    );
  }

  /**
   * Takes the code of a later copy of the class, with the same fields. Rows are frozen, so it is their prototype that is
   * emptied, and made to inherit from the new one. They are then instances of both.
   */
  adopt(later: ModelClass): void {
    const { prototype } = this.#class;
    if (later === this.#class || Object.prototype.isPrototypeOf.call(prototype, later.prototype)) return;
    if (Reflect.setPrototypeOf(prototype, later.prototype))
      for (const name of Reflect.ownKeys(prototype)) Reflect.deleteProperty(prototype, name);
    [this.#class, this.codecs, this.#instanceCompared] = [later, codecsOf(later), false];
  }

  /** A new instance of the class, for the values of its initialisers. */
  defaults(): PlainObject {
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
