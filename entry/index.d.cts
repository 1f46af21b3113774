export * from '@rowdex/runtime';
