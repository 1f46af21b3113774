export const parcel = (id) => ({
  id,
  code: id % 400 === 0 ? `Łódź 😀 ${id}` : `P${(id * 7) % 1103}`,
  serial: id === 1100 ? 2n ** 70n : BigInt(-id),
  weight: (id % 8) / 4,
  sent: new Date(1_700_000_000_000 + (id % 5)),
  fragile: id % 2 === 0,
  note: [undefined, null, 'Up'][id % 3],
  tags: id % 100 === 0 ? ['round'] : [],
});

/** The log deletes parcel 7, and adds 1101. */
export const parcels = Array.from({ length: 1101 }, (_, i) => parcel(i + 1)).filter(({ id }) => id !== 7);
export const scans = Array.from({ length: 1100 }, (_, i) => ({ depot: 'abc'[i % 3], parcel: i % 10 }));
