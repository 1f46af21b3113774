import { randomIntegers } from '../support/helpers.js';

/** Seeded choices. */
export function diceOf(seed) {
  const below = randomIntegers(seed);
  const pick = (items) => items[below(items.length)];
  const times = (least, most, make) =>
    Array.from({ length: least + below(most - least + 1) }, (_, i) => make(i));
  return {
    below,
    pick,
    times,
    oneIn: (count) => below(count) === 0,
    /** Different items, of which there may be fewer than `least`. */
    some: (items, least, most) =>
      items.length === 0 ? [] : [...new Set(times(least, most, () => pick(items)))],
    /** Calls one of the functions in `[weight, function]` pairs. A weight of 0 or `false` rules its function out. */
    either(...choices) {
      let left = below(choices.reduce((sum, [weight]) => sum + Number(weight || 0), 0));
      for (const [weight, make] of choices) {
        left -= Number(weight || 0);
        if (left < 0) return make();
      }
    },
  };
}
