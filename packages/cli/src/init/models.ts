// From what a file or a database holds to the models for it.
import type { FieldNotes, NewModel } from '@rowdex/codegen/init';
import { type Adoption, Names, singular, upperFirst } from '@rowdex/runtime/tools';
import type { FieldDraft, TableDraft } from '@rowdex/transfer/init';

/** A model's file uses these. */
const TAKEN_CLASSES = ['Record', 'Table', 'Field', 'PrimaryKey', 'Indexed', 'IndexedNonUnique', 'References'];

export function classNames(tables: readonly string[], existing: readonly string[]): string[] {
  const wishes = tables.map((table) => upperFirst(singular(table)));
  const shadows = (name: string): boolean =>
    TAKEN_CLASSES.includes(name) ||
    /^(Object|Array|Date|Symbol|Uint8Array|Function|Promise|Error|TypeError|WeakMap|Map|Set|String|Number|Boolean|Reflect)$/.test(
      name,
    );
  const taken = new Names(existing);
  return wishes.map((name) => taken.take(shadows(name) ? `${name}Entry` : name));
}

/** `existing` are the names of the classes that the project has. */
export function adoptedModels({ tables, omissions }: Adoption, existing: readonly string[]): NewModel[] {
  const classes = classNames(
    tables.map(({ description }) => description.name),
    existing,
  );
  return tables.map(({ description, source, columns, inverses }, i) => ({
    className: classes[i] as string,
    description,
    doc: source.doc,
    remarks: omissions
      .filter(({ table }) => table === source.name)
      .map(({ part, reason }) => `Left out: ${part}, since ${reason}.`),
    notes: columns,
    inverses,
  }));
}

/** `classes` are those of all the file's tables. */
export function modelOf(
  { fields }: TableDraft,
  table: string,
  className: string,
  classes: readonly string[],
): NewModel {
  // The parts of a composite key are often foreign keys too.
  const isComposite = fields.filter(({ key }) => key).length > 1;
  const notesOn = (field: FieldDraft): FieldNotes => {
    const { heading, name, remark } = field;
    const isPlain =
      heading === undefined || heading.replace(/[\s_-]/g, '').toLowerCase() === name.toLowerCase();
    const from = isPlain ? [] : [`From ${JSON.stringify(heading.slice(0, 200))}.`];
    const doc = [...from, ...(remark ? [remark] : [])].join(' ');
    return {
      doc: doc ? [doc.replace(/[\r\n]/g, ' ')] : [],
      suggestion: field.key && !isComposite ? undefined : suggestionFor(field, classes),
    };
  };
  const key = fields.filter((field) => field.key);
  const description = {
    name: table,
    fields: fields.map(({ name, type, optional, nullable }) => ({ name, type, optional, nullable })),
    primaryKey: {
      fields: key.map(({ name }) => name),
      ...(key[0]?.key === 'counted' && { generate: 'increment' as const }),
    },
    indexes: [],
  };
  return { className, description, notes: new Map(fields.map((field) => [field.name, notesOn(field)])) };
}

function suggestionFor(
  { name, suggestion, distinct }: FieldDraft,
  classes: readonly string[],
): string | undefined {
  const parent = classes.find((each) => `${each}Id`.toLowerCase() === name.toLowerCase());
  if (parent) return `Add @References(() => ${parent}) to make this a foreign key.`;
  if (suggestion === 'money')
    return 'If this is money, make it a string with @Field({ decimal: { scale: 2 } }), which adds up exactly.';
  if (suggestion === 'unique') return 'Add @Indexed() if no two rows may share this.';
  if (suggestion === 'range') return `Add @IndexedNonUnique() for rangeBy${upperFirst(name)}.`;
  return (
    suggestion &&
    `Add @IndexedNonUnique() for findBy${upperFirst(name)}.${distinct ? ` The file has ${distinct} different values.` : ''}`
  );
}

/** The model of a project that starts from no file. */
export function firstModel(table: string, className: string): NewModel {
  return {
    className,
    description: {
      name: table,
      fields: [
        { name: 'id', type: 'number' },
        { name: 'text', type: 'string' },
        { name: 'topic', type: 'string' },
        { name: 'added', type: 'date' },
      ],
      primaryKey: { fields: ['id'], generate: 'increment' },
      indexes: [{ fields: ['topic'] }],
    },
    notes: new Map(),
  };
}
