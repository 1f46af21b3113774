import type { Model } from '@rowdex/runtime/tools';
import type { Layout } from '../layout/layout.js';
import { CHECKS, quoted } from '../layout/names.js';
import { type ColumnPart, columnPartsOf } from '../layout/parts.js';
import type { Survey } from './catalogue.js';
import { fillDefaults } from './row-work.js';
import type { Steps } from './steps.js';
import type { Transition } from './target.js';

export const ORDER_COLUMN = '":order" bigint GENERATED ALWAYS AS IDENTITY UNIQUE';

export function columnDefinition({ sql, type, isRequired, default: value }: ColumnPart): string {
  return `${sql} ${type}${isRequired ? ' NOT NULL' : ''}${value === undefined ? '' : ` DEFAULT ${value}`}`;
}

/** Where a converted value waits until its column has the new type. */
export function stagingOf({ column }: ColumnPart): string {
  return quoted(`${column.field.name}:converted`);
}

/** The least ALTERs that give a table its new columns. A conversion has its own step for their values. */
export function addColumnSteps(
  steps: Steps,
  { model, conversion }: Transition,
  from: Layout,
  to: Layout,
  found: Survey,
): void {
  const alter = (clauses: readonly string[]): string[] =>
    clauses.length === 0 ? [] : [`ALTER TABLE ${to.sql} ${clauses.join(', ')}`];
  const olds = new Map(columnPartsOf(from).map((part) => [part.sql, part]));
  const parts = columnPartsOf(to);
  const toFill: ColumnPart[] = [];
  const tighten = (part: ColumnPart): void => {
    // SET NOT NULL reads the whole table under its lock, unless a valid check spares it that.
    const dropCheck = steps.isOnline
      ? addCheck(steps, to, part.column.field.name + CHECKS.filled, `${part.sql} IS NOT NULL`)
      : [];
    steps.add('attach', [...alter([`ALTER ${part.sql} SET NOT NULL`]), ...dropCheck]);
  };

  for (const part of parts) {
    const { sql, type, isRequired, column } = part;
    const old = olds.get(sql);
    const isFlag = sql !== column.sql;
    const setDefault = part.default === undefined ? [] : [`ALTER ${sql} SET DEFAULT ${part.default}`];
    if (old === undefined) {
      const { name, defaulted } = column.field;
      const initialiser = Object.hasOwn(to.stored.defaults, name) ? to.stored.defaults[name] : undefined;
      // The server keeps one value for all the old rows, without touching them, unless each needs its own.
      const needsValues =
        !isFlag && (conversion !== undefined || (defaulted && (initialiser ?? 'uuid') === 'uuid'));
      const added = needsValues ? [`ADD ${sql} ${type}`, ...setDefault] : [`ADD ${columnDefinition(part)}`];
      steps.add('extend', alter(added), { undo: alter([`DROP IF EXISTS ${sql}`]), note: 'Touches no row.' });
      if (needsValues && !conversion) toFill.push(part);
      if (needsValues && isRequired) tighten(part);
      continue;
    }
    const isRetyped = old.type !== type;
    // A default that a DBA has set stays, unless the model had one of its own there.
    const isTheirs = old.default === undefined && found.defaulted.has(`${to.sql}.${sql}`);
    if (isRetyped) {
      steps.add('extend', alter([`ADD ${stagingOf(part)} ${type}`]));
      const retype = `ALTER ${sql} TYPE ${type} USING ${stagingOf(part)}`;
      const clauses = isTheirs ? [retype] : [`ALTER ${sql} DROP DEFAULT`, retype, ...setDefault];
      steps.add('reshape', [...alter(clauses), ...alter([`DROP ${stagingOf(part)}`])], {
        note: `Rewrites ${to.name}.`,
      });
    }
    if (!isRetyped && old.default !== part.default && !isTheirs)
      steps.add('attach', alter(part.default === undefined ? [`ALTER ${sql} DROP DEFAULT`] : setDefault));
    if (old.isRequired && !isRequired)
      steps.add(conversion ? 'extend' : 'attach', alter([`ALTER ${sql} DROP NOT NULL`]));
    if (!old.isRequired && isRequired) {
      if (!conversion && column.field.defaulted) toFill.push(part);
      tighten(part);
    }
  }

  if (toFill.length > 0) {
    const columns = toFill.map(({ column }) => column);
    const note = `Fills ${columns.map(({ field }) => field.name).join(', ')} in ${to.name} from the model, a batch of rows at a time.`;
    steps.add('fill', [], { note, work: (place) => fillDefaults(place, to, columns, model as Model) });
  }
  const twins = from.columns.flatMap(({ field, twin }) =>
    twin && !to.stored.twins.includes(field.name) ? twin : [],
  );
  steps.add(steps.isOnline ? 'drop' : 'extend', alter(twins.map((sql) => `DROP ${sql}`)));
  const gone = [...olds.values()].filter(({ sql }) => !parts.some((part) => part.sql === sql));
  const discards = gone
    .filter(({ sql, column }) => sql === column.sql)
    .map(({ column }) => column.field.name);
  steps.add(steps.isOnline ? 'drop' : 'reshape', alter(gone.map(({ sql }) => `DROP ${sql}`)), {
    note: discards.length > 0 ? `Discards ${discards.join(', ')}.` : undefined,
  });
  if (!from.sequence && to.sequence)
    steps.add('reshape', alter([`ADD ${ORDER_COLUMN}`]), { note: `Rewrites ${to.name}.` });
  if (from.sequence && !to.sequence) steps.add('reshape', alter([`DROP ${from.sequence.sql}`]));
  if (!conversion) addKeyChecks(steps, from, to);
}

/** NaN and invalid dates cannot be keys, so a field or a path that gets its first index must have none. */
function addKeyChecks(steps: Steps, from: Layout, to: Layout): void {
  const indexed = ({ description }: Layout): string[] =>
    [description.primaryKey, ...description.indexes].flatMap(({ fields }) => fields);
  for (const name of new Set(indexed(to))) {
    const { sql, item, type, root } = to.column(name);
    if (item.unordered === undefined || !from.has(root?.field.name ?? name) || indexed(from).includes(name))
      continue;
    const holds = `'${item.unordered}' <> ${type === item ? sql : `ALL (${sql})`}`;
    steps.add('attach', addCheck(steps, to, name + CHECKS.ordered, holds));
  }
}

/** Has the server test every row, those that a policy hides too. Returns what drops the check again. */
function addCheck(steps: Steps, layout: Layout, name: string, condition: string): string[] {
  const [alter, check] = [`ALTER TABLE ${layout.sql}`, quoted(layout.nameOf(name))];
  const drop = [`${alter} DROP CONSTRAINT IF EXISTS ${check}`];
  const note = `Reads ${layout.name}${steps.isOnline ? ', and holds up nobody' : ' while it is locked'}.`;
  steps.add('validate', [`${alter} ADD CONSTRAINT ${check} CHECK (${condition}) NOT VALID`], {
    undo: drop,
    note: 'Locks for a moment.',
  });
  steps.add('validate', [`${alter} VALIDATE CONSTRAINT ${check}`], { note });
  return drop;
}
