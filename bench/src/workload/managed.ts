import type { Schema } from '@rowdex/runtime';
import { schema, type Tables } from '../generated/index.js';

/** The tables that Rowdex makes itself, on an empty server. */
export const managed: Schema<Omit<Tables, 'contacts'>> = {
  tables() {
    const { contacts, ...others } = schema.tables();
    return others;
  },
};
