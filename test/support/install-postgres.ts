import { installPostgres } from '../../scripts/postgres-server.mjs';

export function setup(project) {
  installPostgres(project.config.env?.ROWDEX_POSTGRES);
}
