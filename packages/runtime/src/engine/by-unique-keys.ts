// Writes whose outcome depends on which unique keys are taken. They hold the rows that have those keys.
import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import { listArgument } from '../repository/arguments.js';
import { asItIsNow } from '../values/as-it-is-now.js';
import type { Key } from '../values/key.js';
import type { PlainObject } from '../values/objects.js';
import { assertFunction } from '../values/options.js';
import type { EngineWrite, HoldOptions } from './engine.js';
import { asStored, Excerpt } from './excerpt.js';
import type { Host } from './host.js';
import { NewRows } from './new-rows.js';
import { sharingKeys } from './selections.js';

type OnExisting = (existing: Row, position: number) => PlainObject;

export async function upsertBy(
  host: Host,
  shape: KeyShape,
  input: unknown,
  onExisting: unknown,
): Promise<Row> {
  if (onExisting !== undefined) assertFunction(onExisting, 'upsert');
  const patchOf = onExisting as ((existing: Row) => PlainObject) | undefined;
  return (await upsertAll(host, shape, [input], patchOf && ((existing) => patchOf(existing))))[0] as Row;
}

export async function upsertManyBy(
  host: Host,
  shape: KeyShape,
  rows: unknown,
  onExisting: unknown,
): Promise<Row[]> {
  const inputs = listArgument(host.model, rows, 'rows');
  if (onExisting === undefined) return upsertAll(host, shape, inputs, undefined);
  assertFunction(onExisting, 'upsertMany');
  const [patchOf, copies] = [
    onExisting as (existing: Row, given: unknown) => PlainObject,
    inputs.map((input) => asItIsNow(input)),
  ];
  return upsertAll(host, shape, inputs, (existing, at) => patchOf(existing, copies[at]));
}

/** It takes a generated key only for a row that turns out to be new. */
function upsertAll(
  host: Host,
  shape: KeyShape,
  inputs: readonly unknown[],
  onExisting: OnExisting | undefined,
): Promise<Row[]> {
  const { model } = host;
  const given = new NewRows(model, inputs);
  const { unnumbered } = given;
  const canMatch = (at: number): boolean =>
    !given.lacksKey(at) || !shape.fields.includes(model.primaryKey.last);
  const work = async (write: EngineWrite): Promise<Row[]> => {
    const excerpt = new Excerpt(
      model,
      await holdSharing(
        write,
        model,
        [shape],
        unnumbered.filter((_, at) => canMatch(at)),
      ),
    );
    const holderAt = (at: number): Row | undefined =>
      canMatch(at) ? excerpt.holderOf(shape, unnumbered[at] as Row) : undefined;
    const seen = new Set<Key>();
    const isNew = (at: number): boolean => {
      const key = canMatch(at) ? shape.uniqueKeyOf(unnumbered[at] as Row) : undefined;
      return key === undefined || (holderAt(at) === undefined && seen.size < seen.add(key).size);
    };
    const foreseen = new Set([...unnumbered.keys()].filter(isNew));
    const numbered = foreseen.size > 0 ? await given.numbered(write, [...foreseen]) : unnumbered;
    const results: Row[] = [];
    for (const [at, row] of unnumbered.entries()) {
      const existing = holderAt(at);
      if (existing !== undefined) {
        const patchOf = onExisting && ((old: Row) => onExisting(old, at));
        results.push(excerpt.set.upsert(model.withKeyOf(row, existing) as PlainObject, patchOf));
        continue;
      }
      // A patch may have moved the row that had this key.
      const rows = foreseen.has(at) ? numbered : await given.numbered(write, [at]);
      results.push(excerpt.set.insert(rows[at] as PlainObject));
    }
    return asStored(results, await write.apply(excerpt.changes));
  };
  return host.write(work, { mayLoseKey: shape });
}

export function insertSkippingDuplicates(host: Host, inputs: readonly unknown[]): Promise<Row[]> {
  const { model } = host;
  const given = new NewRows(model, inputs);
  const shapes = [model.primaryKey, ...model.indexes.filter(({ unique }) => unique)];
  const work = async (write: EngineWrite): Promise<Row[]> => {
    const rows = await given.numbered(write);
    const { any, changes } = new Excerpt(
      model,
      await holdSharing(write, model, shapes, rows, { evenHidden: true }),
    );
    const added = any.insertMany(rows as PlainObject[], { skipDuplicates: true });
    if (added.length < rows.length) await write.passOver?.(rows);
    return asStored(added, await write.apply(changes));
  };
  return host.write(work, { mayLoseKey: 'any' });
}

/** The stored rows that have a key of one of these rows, in one of these indexes. */
async function holdSharing(
  write: EngineWrite,
  model: Model,
  shapes: readonly KeyShape[],
  rows: readonly Row[],
  options?: HoldOptions,
): Promise<Row[]> {
  const held = new Map<Key | undefined, Row>();
  for (const selection of shapes.flatMap((shape) => sharingKeys(model, shape, rows)))
    for (const row of await write.hold(selection, options)) held.set(model.identity.keyOf(row), row);
  return [...held.values()];
}
