export * from '@rowdex/codegen/next';
