import { connectDatabase } from '@rowdex/postgres';
import { type AsyncDatabase, openAsyncDatabase, schema } from './generated/index.js';

const { DATABASE_URL, DATA_PATH = './data' } = process.env;

export const db: AsyncDatabase = DATABASE_URL
  ? await connectDatabase(schema, { url: DATABASE_URL })
  : await openAsyncDatabase({ path: DATA_PATH, autosave: 'always' });
