export const shops = [
  { id: 1, name: 'Brød', city: 'Oslo', phones: ['1', '2'], opened: new Date(1e12), visits: 3 },
  { id: 2, name: 'Pain', city: 'Lyon', phones: [], opened: new Date(0), visits: 0.1 },
];
export const nextShopId = 4;
export const offers = [{ code: 'a', shopId: 1, until: new Date(8e15) }];
export const reviews = [
  { shopId: 2, details: { stars: 5n } },
  { shopId: 2, details: undefined },
];
