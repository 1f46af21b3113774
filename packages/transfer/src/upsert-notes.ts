import { type Inputs, textOf } from './inputs.js';

/** What replacing whole rows loses that the user may not expect. */
export function upsertNotes({ table, columns, rows, lines }: Inputs, hasRows: boolean): string[] {
  const { fields, primaryKey } = table.description;
  const notes: string[] = [];
  const absent = fields.map(({ name }) => name).filter((name) => !columns.has(name));
  if (hasRows && absent.length > 0 && primaryKey.fields.every((name) => columns.has(name)))
    notes.push(`An upsert replaces whole rows, so those that it replaces lose their ${absent.join(', ')}.`);

  const seen = new Set<string>();
  const repeats: number[] = [];
  for (const [i, line] of lines.entries()) {
    const key = primaryKey.fields.map((name) => rows[i]?.[name]);
    if (key.includes(undefined)) continue;
    const text = textOf(key);
    if (seen.has(text)) repeats.push(line);
    else seen.add(text);
  }
  if (repeats.length > 0) {
    const others = repeats.length > 1 ? `, as do ${repeats.length - 1} more` : '';
    notes.push(
      `Line ${repeats[0]} repeats the key of an earlier line${others}. The last with each key counts.`,
    );
  }
  return notes;
}
