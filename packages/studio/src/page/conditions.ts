/** A filter that also has the conditions of `own`, each of them once. */
export function narrowed(where: string, own: string): string {
  if (where === '') return own;
  const present = conditionsOf(where);
  return [...present, ...conditionsOf(own).filter((condition) => !present.includes(condition))].join(' and ');
}

/** The parts between each `and` that is outside quotes and brackets. Joined by `and` they mean the same again. */
function conditionsOf(where: string): string[] {
  const conditions: string[] = [];
  let [depth, start] = [0, 0];
  for (const { 0: token, index } of where.matchAll(/'[^']*'|"[^"]*"|[()]|[\p{ID_Continue}$.]+/gu)) {
    if (token === '(') depth++;
    if (token === ')') depth--;
    if (depth > 0) continue;
    if (token.toLowerCase() === 'or') return [`(${where})`];
    if (token.toLowerCase() !== 'and') continue;
    conditions.push(where.slice(start, index).trim());
    start = index + token.length;
  }
  return [...conditions, where.slice(start).trim()];
}
