// Keeps the generated code up to date, and restarts the service when any source changes.
import { spawn } from 'node:child_process';
import { watch } from '@rowdex/codegen';

const watcher = await watch({
  onResult: ({ models }) => console.log(`Generated ${models.length} repositories.`),
});
spawn('tsx watch --clear-screen=false src/main.ts', { shell: true, stdio: 'inherit' }).on('exit', () =>
  watcher.close(),
);
