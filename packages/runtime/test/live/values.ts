// Comparing and printing results, in which NaN, -0, null and undefined all count.

export const isComposite = (value) => typeof value === 'object' && value !== null && !(value instanceof Date);

/** As source code. Of a list, only the first `most` items. */
export function show(value, most = Number.POSITIVE_INFINITY) {
  if (typeof value === 'string') return `'${value}'`;
  if (typeof value === 'bigint') return `${value}n`;
  if (value instanceof Date) return `new Date(${value.getTime()})`;
  if (!isComposite(value)) return Object.is(value, -0) ? '-0' : String(value);
  if (!Array.isArray(value))
    return `{${Object.entries(value)
      .map(([name, item]) => `${name.includes('.') ? show(name) : name}: ${show(item, most)}`)
      .join(', ')}}`;
  const items = value.slice(0, most).map((item) => show(item, most));
  return `[${[...items, ...(value.length > most ? [`…${value.length - most} more`] : [])].join(', ')}]`;
}

export function same(a, b) {
  if (Object.is(a, b)) return true;
  if (a instanceof Date) return b instanceof Date && a.getTime() === b.getTime();
  if (!isComposite(a) || !isComposite(b) || Object.getPrototypeOf(a) !== Object.getPrototypeOf(b))
    return false;
  if (Array.isArray(a)) return a.length === b.length && a.every((item, i) => same(item, b[i]));
  const [names, others] = [Object.keys(a), Object.keys(b)];
  return (
    names.length === others.length && names.every((name, i) => name === others[i] && same(a[name], b[name]))
  );
}

/** The innermost place at which two values first differ. */
export function difference(live, fresh, path = 'result') {
  const isAlike = isComposite(live) && isComposite(fresh) && same(Object.keys(live), Object.keys(fresh));
  const name = isAlike ? Object.keys(live).find((key) => !same(live[key], fresh[key])) : undefined;
  if (name !== undefined) return difference(live[name], fresh[name], `${path}.${name}`);
  return `${path} is ${show(live, 6).slice(0, 1000)}\n  and afresh ${show(fresh, 6).slice(0, 1000)}`;
}
