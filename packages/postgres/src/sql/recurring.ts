// Planning a statement with joins takes longer than running it, so those that recur are kept prepared. Their texts follow
// the shapes of queries, which may come from requests, so only so many are.

const MOST_PREPARED = 100;
const MOST_COUNTED = 1000;
const RUNS_BEFORE_PREPARING = 5;
const LONGEST_TEXT = 20_000;

const recurring = new Set<string>();
const runs = new Map<string, number>();

/** Notes a run of this text, and says whether to prepare it. */
export function recurs(text: string): boolean {
  if (recurring.has(text)) return true;
  if (recurring.size >= MOST_PREPARED || text.length > LONGEST_TEXT) return false;
  if (runs.size >= MOST_COUNTED) runs.clear();
  const count = (runs.get(text) ?? 0) + 1;
  if (count > RUNS_BEFORE_PREPARING) recurring.add(text);
  else runs.set(text, count);
  return recurring.has(text);
}
