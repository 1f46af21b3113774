const place = {
  code: 'a code of some length',
  motto: undefined,
  kind: 0,
  height: 0.5,
  founded: new Date(-1),
  tags: [],
};

export const places = [
  { ...place, id: -(2 ** 31), name: 'Ely', motto: '' },
  { ...place, id: 2, name: 'Łódź', motto: null, kind: 1, height: Number.NEGATIVE_INFINITY, tags: ['a'] },
  { ...place, id: 3, name: '東京 😀', motto: 'Up', code: '', founded: new Date(8.64e15) },
  { ...place, id: 4, name: 'Added in the log' },
];
