// Carries out a plan, and words the commands that come next.
import { relative } from 'node:path';
import { generate } from '@rowdex/codegen';
import type { Project } from '@rowdex/codegen/init';
import { displayPath, tell } from '../terminal.js';
import { type Plan, writeFiles } from './files.js';

/** The lines of some commands that are to be run in the project's folder. */
export function inRoot({ root }: Project, ...commands: (string | undefined)[]): string {
  const all = [root !== process.cwd() && `cd ${forShell(displayPath(root))}`, ...commands];
  return all
    .filter(Boolean)
    .map((command) => `  ${command}`)
    .join('\n');
}

/** Resolves to the command that runs the script, if it has written one. */
export async function write(project: Project, plan: Plan): Promise<string | undefined> {
  const { files, script } = writeFiles(project, plan);
  for (const path of files) console.log(`wrote    ${displayPath(path)}`);
  const { out, warnings } = await generate({ cwd: project.root });
  for (const warning of warnings) tell(`warning: ${warning}`, 'yellow');
  console.log(`wrote    ${displayPath(out)}/`);
  return script && `npx tsx ${forShell(relative(project.root, script).replaceAll('\\', '/'))}`;
}

function forShell(path: string): string {
  return /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}
