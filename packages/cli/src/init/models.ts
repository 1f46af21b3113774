// From what a file holds to the models for it.
import { type NewField, type NewModel, RESERVED_TABLE_NAMES, upperFirst } from '@rowdex/codegen/init';
import { REPLICA_MEMBERS } from '@rowdex/runtime/tools';
import { camelCase, type FieldDraft, singular, type TableDraft } from '@rowdex/transfer/init';

/** A model's file uses these. */
const TAKEN_CLASSES = ['Record', 'Table', 'PrimaryKey', 'Indexed', 'IndexedNonUnique', 'References'];
const TAKEN_TABLES = [...RESERVED_TABLE_NAMES, ...REPLICA_MEMBERS];

export function isTableName(name: string): boolean {
  return /^\p{ID_Start}\p{ID_Continue}*$/u.test(name) && !TAKEN_TABLES.includes(name);
}

/** No two differ only in case, since each names files. */
export function tableNames(titles: readonly string[]): string[] {
  return withoutRepeats(
    titles.map((title) => {
      const name = camelCase(title) || 'rows';
      return isTableName(name) ? name : /^\p{ID_Start}/u.test(name) ? `${name}Rows` : `table${name}`;
    }),
    [],
  );
}

export function classNames(tables: readonly string[], existing: readonly string[]): string[] {
  const wishes = tables.map((table) => upperFirst(singular(table)));
  const shadows = (name: string): boolean =>
    TAKEN_CLASSES.includes(name) ||
    /^(Object|Array|Date|Symbol|Uint8Array|Function|Promise|Error|TypeError|WeakMap|Map|Set|String|Number|Boolean|Reflect)$/.test(
      name,
    );
  return withoutRepeats(
    wishes.map((name) => (shadows(name) ? `${name}Entry` : name)),
    existing,
  );
}

function withoutRepeats(wishes: readonly string[], existing: readonly string[]): string[] {
  const taken = new Set(existing.map((name) => name.toLowerCase()));
  return wishes.map((wish) => {
    let name = wish;
    for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${wish}${count}`;
    taken.add(name.toLowerCase());
    return name;
  });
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
  const fieldOf = (field: FieldDraft): NewField => {
    const { heading, name, remark } = field;
    const isPlain =
      heading === undefined || heading.replace(/[\s_-]/g, '').toLowerCase() === name.toLowerCase();
    const from = isPlain ? [] : [`From ${JSON.stringify(heading.slice(0, 200))}.`];
    return {
      ...field,
      doc: [...from, ...(remark ? [remark] : [])],
      suggestion: field.key && !isComposite ? undefined : suggestionFor(field, classes),
    };
  };
  return { table, className, fields: fields.map(fieldOf) };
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
  const common = { optional: false, nullable: false, doc: [] };
  return {
    table,
    className,
    fields: [
      { ...common, name: 'id', type: 'number', key: 'counted' },
      { ...common, name: 'text', type: 'string' },
      { ...common, name: 'topic', type: 'string', index: 'IndexedNonUnique' },
      { ...common, name: 'added', type: 'date' },
    ],
  };
}
