// Stored indexes depend on these steps, on every engine, so they cannot change.

/** The combining marks that are accents, as the inside of a character class. The vowel signs of other scripts are not. */
export const ACCENTS = String.raw`\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff`;
/** Letters that Unicode does not take apart, and what each counts as. */
export const [MARKED_LETTERS, BARE_LETTERS] = ['øłđħıς', 'oldhiσ'];

const ANY_ACCENT = new RegExp(`[${ACCENTS}]`, 'g');
const ANY_MARKED = new RegExp(`[${MARKED_LETTERS}]`, 'g');

/** In lower case, without accents, and in one Unicode form. */
export function withoutAccents(text: string): string {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase();
  return text
    .normalize('NFD')
    .replace(ANY_ACCENT, '')
    .toLowerCase()
    .replace(ANY_MARKED, (letter) => BARE_LETTERS.charAt(MARKED_LETTERS.indexOf(letter)))
    .replaceAll('ß', 'ss')
    .normalize('NFC');
}
