// Runs a turbo task with telemetry off, in a way that works in every shell.
import { spawnSync } from 'node:child_process';

const { status } = spawnSync(`turbo run ${process.argv[2]} --output-logs=errors-only --no-update-notifier`, {
  shell: true,
  stdio: 'inherit',
  env: { ...process.env, TURBO_TELEMETRY_DISABLED: '1', TURBO_TELEMETRY_MESSAGE_DISABLED: '1' },
});
process.exit(status ?? 1);
