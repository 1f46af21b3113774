export * from '@rowdex/runtime';
export { IndexedNonUnique as Lookup, PrimaryKey as Id } from '@rowdex/runtime';
