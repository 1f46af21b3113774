import { announcementDefinitions, TRIGGER_NAME } from '../layout/announcements.js';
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
  if (!(await isAnnouncing(run, layout)))
    for (const text of announcementDefinitions(layout)) await run({ text });
}
