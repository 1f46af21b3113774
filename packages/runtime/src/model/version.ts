// The field that counts a row's updates.
import type { PlainObject } from '../values/objects.js';
import type { Field, Row } from './field.js';

/** Beyond its bounds a version would stop rising. */
export function nextVersion(version: Field, row: Row): number {
  const next = (version.read(row) as number) + 1;
  version.assertConstraints(next);
  return next;
}

/** In the `fields` that a patch has made of `row`. A patch may repeat the version, as a spread row does. */
export function raiseVersion(version: Field, row: Row, fields: PlainObject): void {
  const { name, read } = version;
  if (fields[name] !== read(row))
    throw version.error(
      'INVALID_VALUE',
      `cannot be set. To update a row only if it has a version, pass { if: { ${name} } }.`,
    );
  fields[name] = nextVersion(version, row);
}
