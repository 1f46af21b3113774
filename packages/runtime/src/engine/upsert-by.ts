import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { PlainObject } from '../values/objects.js';
import { assertFunction } from '../values/options.js';
import type { EngineWrite } from './engine.js';
import { asStored, Excerpt } from './excerpt.js';
import type { Host } from './host.js';
import { NewRows } from './new-rows.js';
import { withKey } from './selections.js';

/** The upsert of a unique index. It takes a generated key only for a row that turns out to be new. */
export async function upsertBy(
  host: Host,
  shape: KeyShape,
  input: unknown,
  onExisting: ((existing: Row) => PlainObject) | undefined,
): Promise<Row> {
  if (onExisting !== undefined) assertFunction(onExisting, 'upsert');
  const { model } = host;
  const given = new NewRows(model, [input]);
  const [row] = given.unnumbered as [Row];
  const work = async (write: EngineWrite): Promise<Row> => {
    const lacksKey = given.keyed.length === 0 && shape.fields.includes(model.primaryKey.last);
    const [existing] =
      lacksKey || shape.uniqueKeyOf(row) === undefined
        ? []
        : await write.hold(withKey(model, shape, shape.valueOf(row)));
    if (existing === undefined) {
      const numbered = await given.numbered(write);
      return asStored(numbered[0] as Row, await write.insert(numbered));
    }
    const { set, changes } = new Excerpt(model, [existing]);
    const result = set.upsert(model.withKeyOf(row, existing) as PlainObject, onExisting);
    return asStored(result, await write.apply(changes));
  };
  return host.write(work, { mayLoseKey: shape });
}
