export * from '@rowdex/transfer';
