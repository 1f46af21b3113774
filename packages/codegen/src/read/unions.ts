import type { ValueType } from '@rowdex/runtime';

type Literal = string | number | bigint | boolean;

export function unionMembers(type: ValueType): readonly ValueType[] {
  return typeof type === 'object' && type.kind === 'union' ? type.of : [type];
}

/** The simplest form of a union, in an order that does not depend on the compiler's. `without` are left out if any other remains. */
export function unionOf(types: readonly ValueType[], ...without: ValueType[]): ValueType {
  const all = types.flatMap(unionMembers);
  const members = all.some((type) => !without.includes(type))
    ? all.filter((type) => !without.includes(type))
    : all;
  if (members.includes('unknown')) return 'unknown';
  const enums = members.filter((type) => typeof type === 'object' && type.kind === 'enum');
  const literals = new Set(enums.flatMap((type) => type.values));
  const others = members.filter((type) => typeof type === 'string' || type.kind !== 'enum');
  if (literals.has(true) && literals.has(false)) others.push('boolean');
  const values = [...literals]
    .filter((value) => !others.includes(typeof value as ValueType))
    .sort(compareLiterals);
  const named = enums
    .flatMap((type) => Object.entries(type.members ?? {}))
    .filter(([, value]) => values.includes(value))
    .sort((a, b) => a[1] - b[1]);
  if (values.length > 0)
    others.push({ kind: 'enum', values, ...(named.length > 0 && { members: Object.fromEntries(named) }) });
  const distinct = new Map(others.map((type) => [sortText(type), type]));
  const of = [...distinct.keys()].sort().map((text) => distinct.get(text) as ValueType);
  return of.length === 1 ? (of[0] as ValueType) : { kind: 'union', of };
}

function sortText(type: ValueType): string {
  const text = JSON.stringify(type, (_, value) =>
    typeof value === 'bigint' ? { bigint: String(value) } : value,
  );
  // Missing values read best at the end.
  return type === 'null' || type === 'undefined' ? `~${text}` : text;
}

function compareLiterals(a: Literal, b: Literal): number {
  if (typeof a !== typeof b) return typeof a < typeof b ? -1 : 1;
  return a < b ? -1 : 1;
}
