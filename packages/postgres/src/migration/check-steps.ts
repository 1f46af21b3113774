// The steps for a table's constraints. A stored row that breaks a new one is named, and no row is rewritten.
import { RowdexError } from '@rowdex/runtime';
import { inRow } from '@rowdex/runtime/engine';
import type { Field, Model } from '@rowdex/runtime/tools';
import { type CheckPart, checksOf, uncheckedOf } from '../layout/checks.js';
import type { Column, Layout } from '../layout/layout.js';
import { dollarQuoted, literal, quoted, SPARE } from '../layout/names.js';
import { typeOf } from '../layout/parts.js';
import { Reading } from '../layout/reading.js';
import { batchesOf } from '../server/cursor.js';
import type { Run } from '../sql/statement.js';
import { canonical } from './catalogue.js';
import { lacking } from './part-steps.js';
import type { Steps } from './steps.js';
import type { Transition } from './target.js';

const identify = ({ name, condition, column }: CheckPart): unknown => [name, condition, typeOf(column)];

export function checkDefinition({ name, condition }: CheckPart): string {
  return `CONSTRAINT ${quoted(name)} CHECK (${condition})`;
}

export function addCheckSteps(
  steps: Steps,
  { model, conversion }: Transition,
  from: Layout,
  to: Layout,
): void {
  const alter = `ALTER TABLE ${to.sql}`;
  const drop = ({ name }: CheckPart): string => `${alter} DROP CONSTRAINT IF EXISTS ${quoted(name)}`;
  const note = `Reads ${to.name}${steps.isOnline ? ', and holds up nobody' : ' while it is locked'}.`;
  const gone = lacking(checksOf(from), checksOf(to), identify);
  steps.add(steps.isOnline ? 'unlink' : 'detach', gone.map(drop));
  for (const part of lacking(checksOf(to), checksOf(from), identify)) {
    const isTaken = steps.isOnline && gone.some(({ name }) => name === part.name);
    const built = isTaken ? { ...part, name: part.name + SPARE } : part;
    steps.add(steps.isOnline ? 'link' : 'validate', [`${alter} ADD ${checkDefinition(built)} NOT VALID`], {
      undo: [drop(built)],
      note: 'Reads no row.',
    });
    steps.add('validate', [validation(to, built)], { note });
    if (isTaken)
      steps.add('relink', [`${alter} RENAME CONSTRAINT ${quoted(built.name)} TO ${quoted(part.name)}`]);
  }
  // A conversion checks every row anyway.
  const columns = conversion ? [] : to.columns.filter((column) => needsNode(from, column));
  if (columns.length > 0)
    steps.add('validate', [], {
      note: `${note} It tests the constraints that no CHECK can say.`,
      work: ({ briefly }) => briefly((run) => testRows(run, to, columns, model as Model)),
    });
}

/** The server's own error names no row. */
function validation(
  { name: table, sql, primaryKey }: Layout,
  { name, column, condition }: CheckPart,
): string {
  const field = column.field.name;
  const parts = primaryKey.map((part) => `${literal(`${part.field.name} `)} || to_json(${part.sql})`);
  const key = `(SELECT ${parts.join(" || ' and ' || ")} FROM ${sql} WHERE NOT (${condition}) LIMIT 1)`;
  const problem = `${literal(`${table}.${field} breaks its constraints`)} || coalesce(' in the row with ' || ${key}, '') || '.'`;
  return `DO ${dollarQuoted(`#variable_conflict use_column
BEGIN
  ALTER TABLE ${sql} VALIDATE CONSTRAINT ${quoted(name)};
EXCEPTION WHEN check_violation THEN
  RAISE check_violation USING MESSAGE = ${problem}, TABLE = ${literal(table)}, COLUMN = ${literal(field)};
END`)}`;
}

function needsNode(from: Layout, column: Column): boolean {
  const { name } = column.field;
  const had: Record<string, unknown> = from.has(name) ? { ...from.column(name).field.constraints } : {};
  const isNew = ([rule, value]: [string, unknown]): boolean =>
    !(rule in had) || canonical(had[rule]) !== canonical(value);
  const hasValues = from.has(name) || column.field.defaulted === true;
  return hasValues && Object.entries(uncheckedOf(column)).some(isNew);
}

async function testRows(run: Run, layout: Layout, columns: readonly Column[], model: Model): Promise<void> {
  const reading = new Reading(layout, (column) => columns.includes(column));
  const valueIn = (values: readonly unknown[], column: Column): unknown =>
    values[layout.columns.indexOf(column)];
  for await (const batch of batchesOf(run, { text: `SELECT ${reading.outputs} FROM ${layout.sql}` })) {
    for (const values of batch.map((cells) => reading.read(cells))) {
      try {
        for (const column of columns)
          (model.fields.get(column.field.name) as Field).assertConstraints(valueIn(values, column));
      } catch (error) {
        if (!(error instanceof RowdexError)) throw error;
        throw inRow(
          error,
          layout.description.primaryKey.fields,
          layout.primaryKey.map((column) => valueIn(values, column)),
        );
      }
    }
  }
}
