// Where the rows are, in a file that is one JSON object.
import type { Action, Path, Visitor } from './json-scanner.js';

const DEEPEST = 5;
/** An object with more members than this is data, and is not searched. */
const MOST_MEMBERS = 200;

/** An array of rows, or an object that has a row under each key. */
export interface Place {
  name: string;
  readonly offset: number;
  readonly line: number;
  readonly isKeyed: boolean;
  count: number;
  /** How many of its members are objects. */
  objects: number;
}

export class Outline implements Visitor {
  /** The file is an array, or has several values, or none. */
  isList = true;
  /** Of the object at the top. */
  readonly keys: string[] = [];
  readonly #places: Place[] = [];
  readonly #members: { readonly parent: string; readonly path: string }[] = [];
  /** Those that the scanner is in, by depth. */
  readonly #open: Place[] = [];
  /** A LokiJS collection has its name beside its rows. */
  readonly #collections: { name?: string; rows?: Place }[] = [];
  #collection: { name?: string; rows?: Place } = {};

  get root(): Place {
    return this.#places[0] as Place;
  }

  /** With `at`, a place of that name counts whatever it holds. */
  tables(at: string | undefined): Place[] {
    if (this.keys.includes('databaseVersion') && this.#collections.length > 0)
      return this.#collections.flatMap(({ name, rows }) =>
        rows && name !== undefined ? { ...rows, name } : [],
      );
    const named = this.#places.find(({ name }) => name === at);
    if (named) return [named];
    const { root } = this;
    const arrays = this.#places.filter(
      ({ isKeyed, objects, count }) => !isKeyed && (objects > 0 || count === 0),
    );
    const isKeyed = ({ isKeyed, count, objects }: Place): boolean =>
      isKeyed && count > 1 && objects === count;
    // Rows under keys may hold arrays of their own.
    if (isKeyed(root) && (root.count > 4 || areOfRows(arrays))) return [root];
    const keyed = this.#places.filter((place) => this.keys.includes(place.name) && isKeyed(place));
    const isOwn = ({ name }: Place): boolean =>
      !keyed.some((place) => name.startsWith(`${place.name}.`) && place.count > 4);
    const tables = arrays.filter(isOwn);
    return [
      ...tables,
      ...keyed.filter(({ name }) => !tables.some((table) => table.name.startsWith(`${name}.`))),
    ];
  }

  /** The paths of what is in none of these places, and leads to none. */
  outside(places: readonly Place[]): string[] {
    const leadsToRows = (path: string): boolean => places.some(({ name }) => name.startsWith(`${path}.`));
    if (places.some(({ name }) => name === '')) return [];
    return this.#members.flatMap(({ parent, path }) =>
      (parent === '' || leadsToRows(parent)) &&
      !leadsToRows(path) &&
      !places.some(({ name }) => name === path)
        ? path
        : [],
    );
  }

  onValue(path: Path, first: string, offset: number, line: number): Action {
    const depth = path.length - 1;
    if (depth === 0) this.isList = path[0] !== 0 || first !== '{';
    if (this.isList) return 'stop';
    const parent = this.#open[depth - 1];
    if (parent) [parent.count, parent.objects] = [parent.count + 1, parent.objects + Number(first === '{')];
    if (depth === 1 && this.keys.length < MOST_MEMBERS) this.keys.push(path[1] as string);
    if (parent?.isKeyed && parent.count <= MOST_MEMBERS)
      this.#members.push({ parent: parent.name, path: path.slice(1).join('.') });
    const isInCollection =
      path[1] === 'collections' && typeof path[2] === 'number' && this.keys.includes('filename');
    if (isInCollection && depth === 3 && path[3] === 'name' && first === '"') return 'take';
    const isOfLoki = isInCollection && (depth === 2 || (depth === 3 && path[3] === 'data'));
    const isSearched =
      parent === undefined || (parent.isKeyed && parent.count <= MOST_MEMBERS && depth <= DEEPEST);
    if (!'{['.includes(first) || !(isInCollection ? isOfLoki : isSearched)) return 'skip';
    const place = {
      name: path.slice(1).join('.'),
      offset,
      line,
      isKeyed: first === '{',
      count: 0,
      objects: 0,
    };
    this.#open[depth] = place;
    if (!isInCollection) this.#places.push(place);
    else if (depth === 3) this.#collection.rows = place;
    else {
      this.#collection = {};
      this.#collections.push(this.#collection);
    }
    return 'enter';
  }

  onTaken(text: string): void {
    this.#collection.name = text.includes('\\') ? safelyParsed(text) : text.slice(1, -1);
  }
}

/** Lists that are all empty, or that have one name under several keys, belong to the rows under those keys. */
function areOfRows(arrays: readonly Place[]): boolean {
  const names = arrays.map(({ name }) => name.slice(name.indexOf('.')));
  return arrays.every(({ count }) => count === 0) || new Set(names).size < names.length;
}

function safelyParsed(text: string): string {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
