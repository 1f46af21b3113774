export const place = (id) => ({
  id,
  name: id % 700 === 0 ? `Łódź ${id}` : `Place ${id}`,
  code: 'a code of some length',
  motto: [undefined, null, 'Up'][id % 3],
  kind: id % 2,
  height: id < 2000 ? id % 9 : 0.5,
  founded: new Date(id % 5),
  tags: id % 100 === 0 ? ['round'] : [],
});

/** Row 1500 was deleted before the snapshot. The log deletes 7, swaps the names of 8 and 9, and adds 4000. */
export const places = [...Array.from({ length: 3300 }, (_, i) => i + 1), 4000]
  .filter((id) => id !== 1500 && id !== 7)
  .map((id) => ({ ...place(id), name: place({ 8: 9, 9: 8 }[id] ?? id).name }));
