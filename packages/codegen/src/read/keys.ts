// A model's primary key and indexes, from its decorators.

import type { TableDescription } from '@rowdex/runtime';
import type { ts } from 'ts-morph';
import { type IndexInfo, keyOf } from '../model-info.js';
import { methodSuffix, pascalCase } from '../names.js';
import type { DecoratorUse } from './decorators.js';
import type { Problems } from './problems.js';
import type { ReadField } from './read-field.js';
import type { DeclaredReference } from './references.js';
import { KEY_TYPES, tableIndexes } from './table-indexes.js';

interface Keys {
  /** The primary key's comes first. */
  readonly indexes: readonly IndexInfo[];
  readonly generate: 'increment' | 'uuid' | undefined;
}

interface PlacedIndex extends IndexInfo {
  readonly node: ts.Node;
}

export function readKeys(
  className: string,
  fields: readonly ReadField[],
  table: DecoratorUse | undefined,
  references: readonly DeclaredReference[],
  types: TableDescription['types'],
  problems: Problems,
): Keys {
  const keyFields = fields.filter(({ uses }) => uses.some(({ name }) => name === 'PrimaryKey'));
  const generate = checkPrimaryKey(keyFields, problems);
  const primary = {
    fields: keyFields.flatMap(({ info }) => info ?? []),
    unique: (table?.options.kind ?? 'set') === 'set',
    node: (keyFields[0] as ReadField).node,
  };
  const indexes: PlacedIndex[] = [
    primary,
    ...fields.flatMap((field) => {
      const declared = fieldIndexes(field, problems);
      return declared.length > 0 || (keyFields.length === 1 && keyFields[0] === field)
        ? declared
        : referenceIndex(field);
    }),
    ...(table ? tableIndexes(className, fields, table, types, problems) : []),
  ];
  for (const { fields: names, node } of references.filter(({ isOnField }) => !isOnField)) {
    const parts = names.flatMap((name) => fields.find((field) => field.name === name)?.info ?? []);
    const serves = ({ fields: own, where }: IndexInfo): boolean =>
      !where && own.length === parts.length && own.every((part, i) => part === parts[i]);
    if (parts.length === names.length && !indexes.some(serves))
      indexes.push({ fields: parts, unique: false, node });
  }
  checkNames(indexes, problems);
  if (generate && !primary.unique)
    problems.add(primary.node, "A bag's key cannot be generated.", 'Remove `generate`, or `kind`.');
  return { indexes: indexes.map(({ node: _, ...index }) => index), generate };
}

function checkPrimaryKey(fields: readonly ReadField[], problems: Problems): Keys['generate'] {
  let generate: Keys['generate'];
  for (const { name, info, node, uses } of fields) {
    if (info === undefined) continue;
    const { description } = info;
    const key = keyOf(description);
    const modes = new Set(
      uses
        .filter((use) => use.name === 'PrimaryKey')
        .map(({ options }) => options.generate as Keys['generate']),
    );
    [generate] = modes;
    if (key === undefined || key.multiple) {
      problems.add(node, `${name} cannot be a primary key.`, KEY_TYPES);
    } else if (description.optional || description.nullable) {
      problems.add(
        node,
        `The primary key ${name} may be missing.`,
        `Declare it as \`${name}!\`, without undefined or null. A generated key is optional on insert all the same.`,
      );
    } else if (description.caseInsensitive) {
      problems.add(
        node,
        `The primary key ${name} cannot be case-insensitive.`,
        'Index another field, or store this one in lower case.',
      );
    } else if (modes.size > 1) {
      problems.add(node, `${name} has two @PrimaryKey decorators that disagree.`, 'Keep one of them.');
    } else if (generate && fields.length > 1) {
      problems.add(
        node,
        'A part of a tuple key cannot be generated.',
        'Remove `generate`, or make this field the only @PrimaryKey.',
      );
    } else if (
      generate &&
      !(generate === 'uuid' ? ['string'] : ['number', 'bigint']).includes(description.type as string)
    ) {
      const wanted = generate === 'uuid' ? 'a string' : 'a number or a bigint';
      problems.add(
        node,
        `generate: '${generate}' needs ${wanted}, which ${name} is not.`,
        `Make it ${wanted}.`,
      );
    }
  }
  return generate;
}

function fieldIndexes({ name, info, uses }: ReadField, problems: Problems): PlacedIndex[] {
  const indexing = uses.filter((use) => use.name === 'Indexed' || use.name === 'IndexedNonUnique');
  // A subclass may repeat its parent's decorator.
  const distinct = new Map(
    indexing.map((use) => [
      `${use.name} ${Boolean(use.options.caseInsensitive)} ${Boolean(use.options.accentInsensitive)}`,
      use,
    ]),
  );
  if (info === undefined) return [];
  const key = keyOf(info.description);
  const indexes: PlacedIndex[] = [];
  for (const { name: decorator, node, options } of distinct.values()) {
    if (key === undefined) {
      const remedy = info.description.codec
        ? 'A field with a codec has no order. Index a plain field beside it.'
        : `${KEY_TYPES} An array or a Set of keys can be indexed too.`;
      problems.add(node, `${name} cannot be indexed.`, remedy);
    } else if (options.caseInsensitive && key.kind !== 'string') {
      problems.add(node, `${name} is not a string, so it has no case.`, 'Remove `caseInsensitive`.');
    } else if (options.accentInsensitive && (key.kind !== 'string' || key.multiple)) {
      problems.add(
        node,
        `${name} is not one string, so it cannot be accentInsensitive.`,
        'Remove that option. An array of strings can be caseInsensitive.',
      );
    } else {
      indexes.push({ fields: [info], unique: decorator === 'Indexed', node });
    }
  }
  return indexes;
}

function referenceIndex({ info, node }: ReadField): PlacedIndex[] {
  return info?.description.references && keyOf(info.description)
    ? [{ fields: [info], unique: false, node }]
    : [];
}

function checkNames(indexes: readonly PlacedIndex[], problems: Problems): void {
  const label = ({ fields }: IndexInfo): string =>
    fields.map(({ description }) => description.name).join(', ');
  const taken = new Map<string, PlacedIndex>();
  for (const index of indexes) {
    if (index.fields.length === 0) continue;
    const other = taken.get(methodSuffix(index));
    if (
      index.name === undefined
        ? index.fields.some(({ description }) => pascalCase(description.name) === '')
        : methodSuffix(index) === ''
    ) {
      problems.add(
        index.node,
        `No method can be named after ${label(index)}.`,
        'Give the field a name with a letter in it.',
      );
    } else if (other && (index.where || index.name)) {
      problems.add(
        index.node,
        `The index on ${label(index)} would get findBy${methodSuffix(index)}, which another has.`,
        "Give it a name of its own, such as name: 'activeEmail'.",
      );
    } else if (other && label(other) === label(index)) {
      const remedy =
        other === indexes[0] ? 'The primary key is an index already. Remove this one.' : 'Keep one of them.';
      problems.add(index.node, `There are two indexes on ${label(index)}.`, remedy);
    } else if (other) {
      const message = `The indexes on ${label(other)} and on ${label(index)} would both get findBy${methodSuffix(index)}.`;
      problems.add(index.node, message, 'Rename one of the fields.');
    }
    taken.set(methodSuffix(index), other ?? index);
  }
}
