const place = { code: '007', motto: undefined, kind: 0, height: 1.234, founded: new Date(-1), tags: [] };

export const places = [
  { ...place, id: -1, name: '=1+1', motto: '' },
  {
    ...place,
    id: 2,
    name: 'x\ty\nz',
    motto: null,
    kind: 1,
    height: Number.NEGATIVE_INFINITY,
    tags: ['a,"b"'],
  },
  { ...place, id: 3, name: ' 東京 😀 ', motto: "'", code: '', founded: new Date(8.64e15) },
  { ...place, id: 4, name: 'half \ud83d', motto: 'a\r\nb', height: 1e-7 },
];

export const notes = [
  {
    id: 1,
    title: 'Tagged',
    tags: ['a'],
    state: 'done',
    written: new Date(0),
    outline: { title: 'a', parts: [{ title: 'b' }] },
    source: new URL('https://example.com/?a=1'),
    extra: [{ $oid: 'b' }, { $date: 'c' }, new Date(5), 7n, new Map([[1, new Set(['a'])]]), Uint8Array.of(1)],
  },
  {
    id: 2,
    title: 'Bare',
    tags: [],
    state: 'draft',
    written: new Date(1),
    outline: null,
    source: undefined,
    extra: '1',
  },
];

export const readings = [{ sensor: 2n ** 64n, at: new Date(1), values: [0.5, Number.NaN] }];

/** Each could be taken for something other than one row. */
export const words = [
  { word: 'a', meaning: 'b\nc\td' },
  { word: 'word', meaning: 'meaning' },
  { word: 'zz: a last word', meaning: undefined },
];
