import type { Model } from '../model/model.js';
import type { TableDescription } from '../schema/description.js';
import { toPlain } from '../values/plain.js';
import type { TableInfo } from './database-types.js';

export function modelInfo({
  description,
  codecs,
}: Model): Pick<TableInfo, 'version' | 'description' | 'codecs'> {
  return {
    description: toPlain(description) as TableDescription,
    codecs: new Map(codecs),
    version: description.version ?? 1,
  };
}
