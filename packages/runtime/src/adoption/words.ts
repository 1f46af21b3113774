const LONGEST_NAME = 50;
/** A field cannot have these names. A `then` would make a row look like a promise. */
const RESERVED = new Set([...Object.getOwnPropertyNames(Object.prototype), 'then']);

/** Accents go, as they do in most code. Other scripts stay as they are. */
export function wordsOf(text: string): string[] {
  const plain = text
    .slice(0, 1000)
    .normalize('NFKD')
    .replace(/(?<=[A-Za-z])\p{M}+|(?<=\p{L})['’](?=\p{L})/gu, '')
    .normalize('NFC')
    .replaceAll('%', ' percent ')
    .replaceAll('#', ' number ')
    .replace(/(\p{Ll}|\d)(?=\p{Lu})|\p{Lu}(?=\p{Lu}\p{Ll}{2})/gu, '$& ');
  // The compiler's tables of letters may be older than Node's, and all of them have the first plane's.
  return (
    plain.match(
      /(?:(?=[\p{L}\p{M}\d])(?![\u{10000}-\u{10ffff}]|\p{Variation_Selector})\p{ID_Continue})+/gu,
    ) ?? []
  );
}

/** Empty if the text has no letter or digit. */
export function camelCase(text: string): string {
  if (/^[a-z][A-Za-z\d]{0,49}$/.test(text)) return text;
  let name = '';
  for (const word of wordsOf(text).map((each) => each.toLowerCase().slice(0, LONGEST_NAME))) {
    if (name !== '' && name.length + word.length > LONGEST_NAME) break;
    // A number after a number stays apart from it.
    name +=
      name === ''
        ? word
        : /\d$/.test(name) && /^\d/.test(word)
          ? `_${word}`
          : word.replace(/^./u, (first) => first.toUpperCase());
  }
  return name;
}

/** A name for each heading. No two differ only in case. */
export function fieldNames(headings: readonly string[]): string[] {
  const wishes = headings.map((heading, i) => {
    const name = camelCase(heading) || `column${i + 1}`;
    if (RESERVED.has(name)) return `${name}Value`;
    return /^\p{ID_Start}/u.test(name)
      ? name
      : `${/^(1[6-9]|2[01])\d\d(?!\d)/.test(name) ? 'year' : 'column'}${name}`;
  });
  // A heading that is a name already keeps it.
  const taken = new Set<string>();
  const take = (name: string): boolean => taken.size < taken.add(name.toLowerCase().replaceAll('_', '')).size;
  const kept = wishes.map((name, i) => name === headings[i] && take(name));
  return wishes.map((wish, i) => {
    let name = wish;
    for (let count = 2; !kept[i] && !take(name); count++)
      name = `${wish}${/\d$/.test(wish) ? '_' : ''}${count}`;
    return name;
  });
}

const IRREGULAR: Readonly<Record<string, string>> = {
  people: 'person',
  children: 'child',
  men: 'man',
  women: 'woman',
  movies: 'movie',
  cookies: 'cookie',
};

/** Of an English name in camel case, by its last word. */
export function singular(name: string): string {
  return name.replace(/[A-Z]?[a-z]+$/, (word) => {
    const lower = word.toLowerCase();
    if (Object.hasOwn(IRREGULAR, lower)) return word[0] + (IRREGULAR[lower] as string).slice(1);
    if (word.length < 3 || /(ss|us|is|ics|news|series|species)$/.test(lower)) return word;
    return word.replace(/(?<=..)ies$/, 'y').replace(/(?<=ss|x|ch|sh|tus)es$|s$/, '');
  });
}

/** The reverse of `singular`. A name that is a plural already stays as it is. */
export function plural(name: string): string {
  if (singular(name) !== name) return name;
  return name.replace(/[A-Z]?[a-z]+$/, (word) => {
    const lower = word.toLowerCase();
    const irregular = Object.keys(IRREGULAR).find((each) => IRREGULAR[each] === lower);
    if (irregular) return word[0] + irregular.slice(1);
    if (/(ics|news|series|species|data|staff|info)$/.test(lower)) return word;
    return /(s|x|ch|sh)$/.test(word) ? `${word}es` : `${word.replace(/(?<=[^aeiou])y$/, 'ie')}s`;
  });
}
