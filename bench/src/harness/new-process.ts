import { execFileSync } from 'node:child_process';
import type { Samples } from './suite.js';

/** Calls `measure` of the suite in the module at `url`, in a process in which no code has run yet. */
export function measureInNewProcess(url: string, contender: string, folder: string): Samples {
  const script = `const { suite } = await import(${JSON.stringify(url)});
    console.log(JSON.stringify(await suite.measure(${JSON.stringify(contender)}, ${JSON.stringify(folder)})));`;
  const args = [...process.execArgv, '--input-type=module', '-e', script];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
}

/** Runs a script that prints its samples. */
export function runWorker(script: string, ...args: string[]): Samples {
  const flags = ['--expose-gc', '--max-old-space-size=8192'];
  return JSON.parse(
    execFileSync(process.execPath, [...flags, script, ...args], {
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit'],
    }),
  );
}
