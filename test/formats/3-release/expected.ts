const upTo = (length) => Array.from({ length }, (_, i) => i + 1);
const textOf = (length, piece) => piece.repeat(Math.ceil(length / piece.length)).slice(0, length);
const PIECES = ['plain ', 'crème ', '図書館', '😀', '\uFEFFmark'];

/** Only the second block has texts of 40,000 characters. */
function blurbOf(id) {
  if (id === 1500 || id === 1501) return textOf(40_000, id === 1500 ? 'long ' : '長い😀');
  if (id % 97 === 0) return textOf(id % 2 ? 200 : 2000, PIECES[id % 5]);
  return [undefined, null, '', 'Short'][id % 4];
}

export const book = (id) => ({
  id,
  code: `B${(id * 37) % 4001}`,
  latin: `Café ÿ ${id}`,
  wide: id % 4 === 0 ? undefined : `${['本', '😀', 'Ł'][id % 3]}${id}`,
  marked: `\uFEFF${id % 6 || ''}`,
  odd: id > 2500 && id < 2510 ? ['a\ud83d', '\ude00b'][id % 2] : [null, '', 'a\0b', '\uFFFD'][id % 4],
  genre: ['poem', 'novel', 'théâtre'][id % 3],
  shelf: [-1, 0, 70_000, 0][id % 4],
  // The first block has every one of these, and the last has none.
  pages: id < 1300 || (id < 3000 && id % 3) ? (id % 50) - 5 : undefined,
  price: id % 5 === 0 ? null : (id % 16) / 8,
  rating: [undefined, null, 0, 2 ** 31, -0.1, Number.NaN, Number.NEGATIVE_INFINITY][id % 7],
  printed: id % 6 === 0 ? undefined : new Date(((id % 20) - 10) * 86_400_001),
  returned: id % 2 ? null : new Date(id === 2 ? 8.64e15 : 1_700_000_000_000 + (id % 10)),
  lent: [undefined, true, false][id % 3],
  signed: [null, false, true, false][id % 4],
  serial: id % 5 === 0 ? undefined : id === 2001 ? -(2n ** 70n) : BigInt(id) - 9n,
  copies: [null, 0n, 2n ** 63n - 1n, -(2n ** 63n)][id % 4],
  tags: id % 100 === 0 ? ['round', `第${id % 3}`] : [],
  blurb: blurbOf(id),
});

export const scroll = (n) => ({
  name: `scroll ${String(n).padStart(4, '0')}`,
  room: n % 7,
  text: textOf(n === 500 ? 40_000 : 2000, PIECES[n % 5]),
});

export const loan = (n) => ({
  reader: ['ada', 'zoë', '李'][n % 3],
  book: n,
  due: n % 2 ? undefined : new Date(n % 10),
});

/** What was inserted, and then deleted, before the snapshot. */
export const inserted = {
  books: upTo(3800).map(book),
  scrolls: upTo(1100).map(scroll),
  loans: upTo(1200).map(loan),
};
export const isGap = (n) => n % 11 === 0 || (n > 600 && n < 700);

/** What the log does. It also adds book 3805 and deletes it, so the next key is not the greatest plus one. */
export const logged = {
  books: [11, 3801, 3802, 3803].map(book),
  patches: new Map([
    [1, { code: 'Moved', genre: 'poem', lent: false, price: null }],
    [1024, { blurb: textOf(40_000, 'log '), wide: '\uFEFF😀\ud83d', serial: 2n ** 64n }],
    [1500, { blurb: null, pages: 7, tags: ['round', 'new'] }],
    [3802, { latin: 'Ångström', printed: new Date(5) }],
  ]),
  deletedBooks: [3, 1025, 2501, 3800],
  scrolls: [{ ...scroll(2), room: 9, text: textOf(2000, '巻物') }, scroll(1101)],
  deletedScroll: scroll(3).name,
  loans: [1201, 1202].map(loan),
  deletedLoan: 4,
};

export const nextBookId = 3806;
export const books = [...inserted.books.filter(({ id }) => !isGap(id)), ...logged.books]
  .filter(({ id }) => !logged.deletedBooks.includes(id))
  .map((row) => ({ ...row, ...logged.patches.get(row.id) }))
  .sort((a, b) => a.id - b.id);
export const scrolls = [scroll(1), logged.scrolls[0], ...inserted.scrolls.slice(3), logged.scrolls[1]];
export const loans = [...inserted.loans.filter(({ book }) => book % 11 !== 0), ...logged.loans].filter(
  ({ book }) => book !== logged.deletedLoan,
);

/** The backup was made after the later books were deleted. */
export const backedUp = { books: books.filter(({ id }) => id <= 1501), scrolls, loans };
