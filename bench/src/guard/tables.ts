import { people, sessions } from '../tables/index.js';
import type { TableSpec } from '../tables/spec.js';

export const GUARDED_TABLES: Readonly<Record<string, TableSpec>> = {
  'number keys': people,
  'string keys': sessions,
};

/** The files in ../models that describe them. They use nothing that an early commit lacks. */
export const GUARDED_MODELS = ['person.ts', 'variety.ts'];
