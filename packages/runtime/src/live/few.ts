/** A set that mostly has one member, and then costs no more than a reference. Members are never Sets. */
export type Few<T extends object> = T | Set<T> | undefined;

export function including<T extends object>(few: Few<T>, member: T): Few<T> {
  if (few === undefined || few === member) return member;
  return (few instanceof Set ? few : new Set([few])).add(member);
}

export function without<T extends object>(few: Few<T>, member: T): Few<T> {
  if (!(few instanceof Set)) return few === member ? undefined : few;
  few.delete(member);
  return few.size > 0 ? few : undefined;
}

export function sizeOf<T extends object>(few: Few<T>): number {
  return few instanceof Set ? few.size : Number(few !== undefined);
}

export function forEachOf<T extends object>(few: Few<T>, visit: (member: T) => void): void {
  if (few instanceof Set) few.forEach(visit);
  else if (few !== undefined) visit(few);
}
