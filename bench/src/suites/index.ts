import type { Suite } from '../harness/suite.js';

export const SUITES: Readonly<Record<string, () => Promise<{ suite: Suite }>>> = {
  core: () => import('./core.js'),
  strings: async () => ({ suite: (await import('./core.js')).withStringKeys }),
  opening: () => import('./opening.js'),
  variety: () => import('./variety.js'),
  keys: () => import('./keys.js'),
  scale: () => import('./scale.js'),
  latency: () => import('./latency.js'),
  storage: () => import('./storage.js'),
  durable: () => import('./durable.js'),
  queries: () => import('./queries.js'),
  relations: () => import('./relations.js'),
  services: () => import('./services.js'),
  generator: () => import('./generator.js'),
  bundle: () => import('./bundle.js'),
  postgres: () => import('./postgres.js'),
  rules: () => import('./rules.js'),
  deploys: () => import('./postgres-deploys.js'),
  replicas: () => import('./replicas.js'),
  import: () => import('./import.js'),
  studio: () => import('./studio.js'),
};
