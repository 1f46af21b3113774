// A plan as SQL for a person to read, or to run with psql.
import { begin, NO_TIME_LIMITS } from '../server/transactions.js';
import type { Plan, Stage, Step } from './steps.js';

/** A wait for a lock holds up everybody behind it, so it is short, and tried again. */
const LOCK_TIMEOUT = 100;

/** What begins a stage's transaction. */
export function lockingOf({ exclusive, shared }: Pick<Stage, 'exclusive' | 'shared'>): string[] {
  const all = [...exclusive, ...shared];
  const lock = (tables: readonly string[], mode: string): string[] =>
    tables.length === 0 ? [] : [`LOCK ${tables.map((sql) => `ONLY ${sql}`).join(', ')} IN ${mode} MODE`];
  return [
    ...NO_TIME_LIMITS,
    // This lock holds up no read or write, and waiting for it long enough makes autovacuum give way.
    ...(all.length === 0 ? [] : ["SET LOCAL lock_timeout = '3s'", ...lock(all, 'SHARE UPDATE EXCLUSIVE')]),
    `SET LOCAL lock_timeout = '${LOCK_TIMEOUT}ms'`,
    ...lock(exclusive, 'ACCESS EXCLUSIVE'),
    ...lock(shared, 'SHARE ROW EXCLUSIVE'),
  ];
}

/** A name may hold a line break, which would end the comment. */
const comment = (text: string): string => `-- ${text.replace(/\p{Cc}/gu, ' ')}`;

function linesOf({ note, statements, work }: Step): string[] {
  const needsRowdex = work && note ? [comment('Only Rowdex can do this step.')] : [];
  return [...(note ? [comment(note)] : []), ...needsRowdex, ...statements.map((text) => `${text};`)];
}

export function scriptOf(parts: Plan['parts']): string {
  const steps = parts.flatMap((part) => ('step' in part ? part.step : part.steps));
  const refusal = [
    comment('Some steps need your models, so this script is for reading. Apply it with `rowdex migrate`.'),
    "DO $$ BEGIN RAISE 'Apply this migration with rowdex migrate.'; END $$;",
  ];
  const texts = parts.map((part) => {
    if ('step' in part) return linesOf(part.step);
    const isLong = part.steps.some(({ note, work }) => work || /^(Rewrites|Reads (?!no))/.test(note ?? ''));
    const extent = isLong ? 'for as long as its steps take' : 'for a moment';
    const locks =
      part.exclusive.length > 0 ? `It locks ${part.exclusive.join(', ')} ${extent}.` : 'It holds up no read.';
    const opening = [begin(), ...lockingOf(part)].map((text) => `${text};`);
    // Run by hand, each transaction has to fail by itself, since psql goes on after an error.
    return [
      comment(`One transaction. ${locks}`),
      ...opening,
      ...(steps.some(({ work }) => work) ? refusal : []),
      ...part.steps.flatMap(linesOf),
      'COMMIT;',
    ];
  });
  return texts.map((lines) => `${lines.join('\n')}\n`).join('\n');
}
