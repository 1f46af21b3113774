import { RowdexError } from '../errors.js';
import { type Declaration, declarationsOf } from '../schema/declarations.js';
import {
  allFieldsOf,
  type IndexDescription,
  type ReferenceDescription,
  referencesIn,
  type TableDescription,
} from '../schema/description.js';
import type { ModelClass } from '../schema/row-code.js';
import { constraintsIn, decimalIn } from '../values/constraints.js';
import { valuesEqual } from '../values/value-equality.js';

const BUILT_BASE =
  ' If that changes nothing, a base class comes from a built package, and the generator needs its source.';

/** Throws `STALE_CODEGEN` unless the class's decorators say what the generated description says. */
export function assertFresh(description: TableDescription, model: ModelClass): void {
  // A reference has its index, whether or not a decorator asks for one.
  const isImplied = ({ decorator, field }: Declaration): boolean =>
    decorator === 'IndexedNonUnique' &&
    referencesIn(description).some(({ fields }) => fields.length === 1 && fields[0] === field);
  // These are read from the class, and leave no trace of their own in generated code. Constraints are compared apart.
  const isReadFromClass = ({ decorator, field, options }: Declaration): boolean =>
    (decorator === 'Field' && !options.codec) ||
    (decorator === 'UpdatedAt' &&
      description.fields.some(({ name, defaulted }) => name === field && defaulted));
  const declared = declarationsOf(model).filter((each) => !isImplied(each) && !isReadFromClass(each));
  if (!declared.some(({ decorator }) => decorator === 'PrimaryKey')) throw undecorated(description);
  const generated = new Set(
    expectedDeclarations(description)
      .filter((declaration) => !isImplied(declaration))
      .map(spell),
  );
  const differences: string[] = [];
  const unnamed: string[] = [];
  for (const text of new Set(declared.filter(({ decorator }) => decorator !== 'Table').map(spell))) {
    if (text.endsWith(')')) unnamed.push(text);
    else if (!generated.delete(text)) differences.push(`${text} is new`);
  }
  // A decorator on a constructor parameter stands for the same decorator on any field.
  for (const text of generated) {
    if (!unnamed.some((decorator) => text.startsWith(decorator))) differences.push(`${text} is gone`);
  }
  const onFields = [...generated];
  for (const decorator of unnamed) {
    if (!onFields.some((text) => text.startsWith(decorator))) differences.push(`${decorator} is new`);
  }
  differences.push(
    ...constraintDifferences(description, declarationsOf(model)),
    ...tableDifferences(description, declared.find(({ decorator }) => decorator === 'Table')?.options),
  );
  if (differences.length > 0)
    throw stale(description, differences, Object.getPrototypeOf(model).prototype ? BUILT_BASE : '');
}

/** Throws `STALE_CODEGEN` if a reference names another class than the generated description does. */
export function assertFreshReferences(
  description: TableDescription,
  model: ModelClass,
  classOf: (table: string) => unknown,
): void {
  for (const { decorator, field, options } of declarationsOf(model)) {
    const table =
      decorator === 'References' && description.fields.find(({ name }) => name === field)?.references?.table;
    if (table && (options.target as () => unknown)() !== classOf(table))
      throw stale(description, [`"${field}" no longer refers to ${table}`]);
    for (const [i, { to }] of (decorator === 'Table' ? declaredReferences(options) : []).entries()) {
      const { name, table: parent } = (description.references ?? [])[i] as ReferenceDescription;
      if (to() !== classOf(parent)) throw stale(description, [`"${name}" no longer refers to ${parent}`]);
    }
  }
}

type DeclaredReference = Omit<ReferenceDescription, 'table' | 'onDelete'> & {
  to(): unknown;
  onDelete?: string;
};

function declaredReferences({ references = [] }: Declaration['options']): DeclaredReference[] {
  return references as DeclaredReference[];
}

function stale({ name }: TableDescription, differences: readonly string[], hint = ''): RowdexError {
  const message = `The generated code of ${name} is out of date: ${differences.join('; ')}. Run \`rowdex generate\`.${hint}`;
  return new RowdexError('STALE_CODEGEN', message, { table: name });
}

function undecorated({ name }: TableDescription): RowdexError {
  const message = `The class of ${name} has no @PrimaryKey at run time. If its source has one, a compiler has dropped the decorator, or a mixin has copied its class instead of extending it. Otherwise run \`rowdex generate\`.`;
  return new RowdexError('STALE_CODEGEN', message, { table: name });
}

/** Whether a decorator on a field declares it. `@Table` declares the others. */
function isOnField(description: TableDescription, index: IndexDescription): boolean {
  return (
    index.fields.length === 1 &&
    !index.where &&
    !index.name &&
    allFieldsOf(description).some(({ name }) => name === index.fields[0])
  );
}

function expectedDeclarations(description: TableDescription): Declaration[] {
  const [{ primaryKey, indexes, computed = [] }, fields] = [description, allFieldsOf(description)];
  const onKey = primaryKey.fields.map(
    (field): Declaration => ({ decorator: 'PrimaryKey', field, options: { generate: primaryKey.generate } }),
  );
  const onIndexes = indexes
    .filter((index) => isOnField(description, index))
    .map(({ fields: [field], unique }): Declaration => {
      const options = { ...fields.find(({ name }) => name === field) };
      return { decorator: unique ? 'Indexed' : 'IndexedNonUnique', field, options };
    });
  const others = fields.flatMap(({ name: field, codec, expires, version, references }): Declaration[] => [
    ...(codec ? [{ decorator: 'Field' as const, field, options: {} }] : []),
    ...(expires ? [{ decorator: 'ExpiresAt' as const, field, options: {} }] : []),
    ...(version ? [{ decorator: 'Version' as const, field, options: {} }] : []),
    ...(references ? [{ decorator: 'References' as const, field, options: references }] : []),
  ]);
  const getters = computed.map(
    ({ name }): Declaration => ({ decorator: 'Computed', field: name, options: {} }),
  );
  return [...onKey, ...onIndexes, ...others, ...getters];
}

function spell({ decorator, field, options }: Declaration): string {
  const { generate, caseInsensitive, accentInsensitive, onDelete = 'restrict' } = options;
  const settings = [
    generate && `generate: ${generate}`,
    accentInsensitive ? 'accentInsensitive' : caseInsensitive && 'caseInsensitive',
    onDelete !== 'restrict' && `onDelete: ${onDelete}`,
  ];
  const setting = settings.filter(Boolean).join();
  return `@${decorator}(${setting})${field === undefined ? '' : ` on "${field}"`}`;
}

function constraintDifferences(description: TableDescription, declared: readonly Declaration[]): string[] {
  return allFieldsOf(description).flatMap(({ name, constraints, decimal, version, column, generated }) => {
    const uses = declared.filter(({ decorator, field }) => decorator === 'Field' && field === name);
    const options = Object.assign({}, ...uses.map((use) => use.options));
    if (options.column !== column || (options.generated || undefined) !== generated)
      return `the column of "${name}" has changed`;
    if (version) return [];
    const isSame = valuesEqual([constraintsIn(options), decimalIn(options)], [constraints, decimal]);
    return isSame ? [] : `the constraints of "${name}" have changed`;
  });
}

function tableDifferences(description: TableDescription, options: Declaration['options'] = {}): string[] {
  const { references = [] } = description;
  const isImplied = ({ fields, unique, name, where }: IndexDescription): boolean =>
    !unique && !name && !where && references.some((reference) => valuesEqual(reference.fields, fields));
  const spellReferences = (list: readonly Omit<DeclaredReference, 'to'>[]): string =>
    JSON.stringify(
      list.map(({ name, fields, key, onDelete = 'restrict' }, i) => [
        name,
        fields,
        key ?? references[i]?.key,
        onDelete,
      ]),
    );
  const spellIndexes = (indexes: readonly IndexDescription[]): string =>
    JSON.stringify(
      indexes
        .filter((index) => !isImplied(index))
        .map(({ fields, unique, name, where }) => [fields, Boolean(unique), name, where]),
    );
  const compound = description.indexes.filter((index) => !isOnField(description, index));
  const differences: string[] = [];
  // A default name cannot be compared, since minifiers rename classes.
  if ((options.name ?? description.name) !== description.name)
    differences.push(`its name is now ${options.name}`);
  if ((options.kind ?? 'set') !== (description.kind ?? 'set')) differences.push('its kind has changed');
  if ((options.managed ?? true) !== (description.managed ?? true) || options.sqlName !== description.sqlName)
    differences.push('its table in PostgreSQL has changed');
  if ((options.version ?? 1) !== (description.version ?? 1)) differences.push('its version has changed');
  if (spellIndexes((options.indexes ?? []) as IndexDescription[]) !== spellIndexes(compound)) {
    differences.push('the indexes of its @Table have changed');
  }
  if (spellReferences(declaredReferences(options)) !== spellReferences(references))
    differences.push('the references of its @Table have changed');
  return differences;
}
