// The benchmark's rows. They are the same in every process.

export type Person = {
  id: number;
  name: string;
  year: number;
  phone: string;
  category: string;
  email: string;
};

export const GROUP_SIZE = 20;

const NAMES = [
  'Ada',
  'Grace',
  'Edsger',
  'Barbara',
  'Niklaus',
  'Frances',
  'Donald',
  'Radia',
  'Tony',
  'Margaret',
  'Ken',
];

/** Row `id` of a table of `size` rows. Ids beyond the size give further rows that fit in. */
export function person(id: number, size: number): Person {
  const name = NAMES[id % NAMES.length] as string;
  return {
    id,
    name: `${name} ${scramble(id, 3).toString(36)}`,
    year: 1920 + (scramble(id, 1) % 100),
    phone: phoneOf(id),
    category: categoryOf(id, size),
    email: `${name.toLowerCase()}.${id}@example.com`,
  };
}

/** Distinct for each `n`, and in no relation to its order. */
export function phoneOf(n: number): string {
  return `+1-${String(scramble(n, 2)).padStart(10, '0')}`;
}

export function categoryOf(id: number, size: number): string {
  return `category-${id % (size / GROUP_SIZE)}`;
}

/** The rows with ids from `first`, in random order. */
export function people(count: number, size = count, first = 1): Person[] {
  return asReceived(shuffled(count, 7).map((i) => person(first + i, size)));
}

/** A copy whose strings are flat and unshared, like those parsed from a request or a file. */
export function asReceived<T>(values: readonly T[]): T[] {
  const copies: T[] = [];
  for (let i = 0; i < values.length; i += 10_000)
    copies.push(...JSON.parse(JSON.stringify(values.slice(i, i + 10_000))));
  return copies;
}

/** The numbers from 0 below `count`, in a random order that depends on `seed` alone. */
export function shuffled(count: number, seed: number): number[] {
  const numbers = Array.from({ length: count }, (_, i) => i);
  for (let i = count - 1; i > 0; i--) {
    const j = scramble(i, seed) % (i + 1);
    [numbers[i], numbers[j]] = [numbers[j] as number, numbers[i] as number];
  }
  return numbers;
}

/** A permutation of the unsigned 32-bit numbers. */
export function scramble(value: number, seed: number): number {
  let x = Math.imul(value + Math.imul(seed, 0x632be5ab), 0x9e3779b1);
  x = Math.imul(x ^ (x >>> 15), 0x2c1b3c6d);
  return (x ^ (x >>> 13)) >>> 0;
}
