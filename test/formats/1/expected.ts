const note = {
  tags: [],
  state: 'draft',
  written: new Date(0),
  outline: null,
  source: undefined,
  extra: undefined,
};

export const notes = [
  { ...note, id: 1, title: 'Untouched', tags: ['é', '😀'], outline: { title: 'a', parts: [{ title: 'b' }] } },
  { ...note, id: 2, title: 'Updated in the log', state: 'done', source: new URL('https://example.com/') },
  {
    ...note,
    id: 4,
    title: 'Every kind of value \ud800',
    extra: [
      ...[null, undefined, true, -1, 2 ** 53, 0.1, Number.NaN, Number.NEGATIVE_INFINITY, 2n ** 70n, -255n],
      ...[new Date(-1), new Uint8Array([0, 255]), new Set([1, 'a']), new Map([[[1], { a: {} }]])],
    ],
  },
];

/** Notes 3 and 5 were deleted. */
export const nextNoteId = 6;

export const readings = [
  { sensor: -1n, at: new Date(1_000), values: [1.5] },
  { sensor: 2n ** 64n, at: new Date(2_000), values: [1, 2, 3] },
];
