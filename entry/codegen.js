export * from '@rowdex/codegen';
