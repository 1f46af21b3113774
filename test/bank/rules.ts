// Transfer n is a function of n, so the number of the last one settles what every balance must be.

export const ACCOUNTS = 50;
export const KEPT_TRANSFERS = 20;

export function transferNumber(id) {
  return { id, from: (id * 7) % ACCOUNTS, to: (id * id) % ACCOUNTS, amount: id % 13 };
}

export function balancesAfter(count) {
  const balances = Array.from({ length: ACCOUNTS }, () => 1000);
  for (let id = 1; id <= count; id++) {
    const { from, to, amount } = transferNumber(id);
    balances[from] -= amount;
    balances[to] += amount;
  }
  return balances;
}
