import {
  announcementDefinitions,
  announcerOf,
  EXACT_DOUBLES,
  TRIGGER_NAME,
} from '../layout/announcements.js';
import type { Layout } from '../layout/layout.js';
import type { Run } from '../sql/statement.js';
import { lockCatalogue } from './catalogue.js';

export async function isAnnouncing(run: Run, layout: Layout): Promise<boolean> {
  const text = 'SELECT FROM pg_trigger WHERE tgrelid = $1::regclass AND tgname = $2';
  return (await run({ text, values: [layout.sql, TRIGGER_NAME] })).rowCount !== 0;
}

/** A table gets its triggers when somebody first listens to it, so the others pay nothing. */
export async function startAnnouncing(run: Run, layout: Layout): Promise<void> {
  await lockCatalogue(run, layout.namespace);
  if (await isAnnouncing(run, layout)) await keepDoublesExact(run, layout);
  else for (const text of announcementDefinitions(layout)) await run({ text });
}

/** A stored function may lack the setting, which only its owner can add. */
async function keepDoublesExact(run: Run, layout: Layout): Promise<void> {
  const announcer = `${announcerOf(layout)}()`;
  const { rowCount } = await run({
    text: `SELECT FROM pg_proc WHERE oid = $1::regprocedure AND proconfig IS NULL AND pg_has_role(proowner, 'USAGE')
      AND NOT current_setting('transaction_read_only')::boolean`,
    values: [announcer],
  });
  if (rowCount !== 0) await run({ text: `ALTER FUNCTION ${announcer} ${EXACT_DOUBLES}` });
}
