import type { FieldDescription, TableDescription } from '@rowdex/runtime';
import { unprotectText } from './cell-escapes.js';
import { quoted } from './faults.js';
import type { ImportOptions } from './options.js';

/** `First name`, `first_name` and `firstName` are one. */
function simplified(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\-.\p{Cf}]/gu, '');
}

/** Each finds more names alike than the one before: `Price ($)` is `price`, and then `Weight (kg)` is `weight`. */
const LOOSER: readonly ((name: string) => string)[] = [
  (name) => simplified(name).replace(/[^\p{L}\p{M}\p{N}]/gu, ''),
  (name) => simplified(name.replace(/[([][^()[\]]*[)\]]/g, '')).replace(/[^\p{L}\p{M}\p{N}]/gu, ''),
];

export function isAlike(a: string, b: string): boolean {
  return simplified(a) === simplified(b);
}

/** Says which field a column's heading stands for. */
export class Headings {
  readonly #table: TableDescription;
  readonly #map: readonly (readonly [string, string | null])[];
  readonly #used = new Set<string>();

  constructor(table: TableDescription, map: ImportOptions['map']) {
    this.#table = table;
    this.#map = Object.entries(map ?? {});
  }

  /** `null` for a column that is to be left out, and `undefined` for one that matches nothing. */
  fieldOf(heading: string): FieldDescription | null | undefined {
    const text = unprotectText(heading);
    const [from, target = text] =
      this.#map.find(([name]) => name === heading) ?? only(this.#map, ([name]) => name, text) ?? [];
    if (from !== undefined) this.#used.add(from);
    const field = this.#fieldNamed(target);
    if (field !== undefined || from !== undefined) return field;
    for (const loosened of LOOSER) {
      const wanted = loosened(text) || undefined;
      const [first, other] = this.#table.fields.filter(({ name }) => loosened(name) === wanted);
      if (first) return other ? undefined : first;
    }
    return undefined;
  }

  /** The headings in the caller's map that nobody has asked about. */
  get unused(): string[] {
    return this.#map.map(([from]) => from).filter((from) => !this.#used.has(from));
  }

  /** What is wrong with the caller's map. */
  get mapFaults(): string[] {
    return this.#map
      .filter(([, to]) => this.#fieldNamed(to) === undefined)
      .map(([, to]) => `The map option (--map) names ${quoted(to as string)}, but ${this.#fieldList}`);
  }

  unmatched(heading: string): string {
    const text = JSON.stringify(heading).slice(1, -1);
    return `It matches no field: ${this.#fieldList} Give it one with the map option (--map "${text}=field"), or map it to null (--map "${text}=") to leave it out.`;
  }

  #fieldNamed(target: string | null): FieldDescription | null | undefined {
    return target === null ? null : only(this.#table.fields, ({ name }) => name, target);
  }

  get #fieldList(): string {
    const names = this.#table.fields.map((field) => field.name);
    return `${this.#table.name} has ${names.join(', ')}.`;
  }
}

/** The item with exactly this name, or else the one whose name is like it. */
function only<T>(items: readonly T[], nameOf: (item: T) => string, name: string): T | undefined {
  const exact = items.find((item) => nameOf(item) === name);
  if (exact !== undefined) return exact;
  const wanted = simplified(name);
  const alike = items.filter((item) => simplified(nameOf(item)) === wanted);
  return alike.length === 1 ? alike[0] : alike.find((item) => nameOf(item) === name.trim());
}
