export * from '@rowdex/codegen/vite';
