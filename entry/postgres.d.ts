export * from '@rowdex/postgres';
