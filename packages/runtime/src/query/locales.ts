// Orders as the people of one language sort.

export interface Locale {
  /** Without what makes no difference to the order, so that every engine knows it. */
  readonly tag: string;
  compare(a: string, b: string): number;
}

const TAG = /^[a-z]{2,3}(-[a-z]{4})?(-([a-z]{2}|\d{3}))?$/i;
const known = new Map<string, Locale>();

/** `undefined` for what is no language that this platform can sort. */
export function localeOf(given: unknown): Locale | undefined {
  if (typeof given !== 'string' || !TAG.test(given)) return undefined;
  const { language, script, region } = new Intl.Locale(given).maximize();
  const ownScript = script === new Intl.Locale(language).maximize().script ? '' : `-${script}`;
  // Canadian French alone has an order by region.
  const tag = language === 'fr' && region === 'CA' ? 'fr-CA' : language + ownScript;
  if (!known.has(tag) && Intl.Collator.supportedLocalesOf(tag).length > 0) {
    const { compare } = new Intl.Collator(tag);
    known.set(tag, { tag, compare: (a, b) => compare(a, b) || (a < b ? -1 : a > b ? 1 : 0) });
  }
  return known.get(tag);
}
