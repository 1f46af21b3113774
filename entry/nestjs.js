export * from '@rowdex/nestjs';
