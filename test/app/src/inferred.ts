// With `declaration`, the compiler has to find a name for each of these types.
import { toPlain } from '@rowdex/runtime';
import type { Database, UserFields } from './generated/index.js';

export const plain = (db: Database) => toPlain(db.users.page({ limit: 1 }));
export const selected = <Name extends keyof UserFields>(db: Database, select: Name[]) =>
  db.users.findMany({ select });
export const inputOf = (db: Database) => (input: Parameters<Database['users']['insert']>[0]) =>
  db.users.insert(input);
