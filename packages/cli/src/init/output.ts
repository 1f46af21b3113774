// Carries out a plan, and words the commands that come next.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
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
export async function write(
  project: Project,
  plan: Plan,
  onWritten?: (files: string[]) => void,
): Promise<string | undefined> {
  const { files, script } = writeFiles(project, plan);
  onWritten?.(files);
  for (const path of files) console.log(`wrote    ${displayPath(path)}`);
  const { out, warnings } = await generate({ cwd: project.root });
  for (const warning of warnings) tell(`warning: ${warning}`, 'yellow');
  console.log(`wrote    ${displayPath(out)}/`);
  return script && `npx tsx ${forShell(relative(project.root, script).replaceAll('\\', '/'))}`;
}

/** If `work` fails, the files that it has told of are taken back, and the generated code with them. */
export async function undoable<T>(
  { root, out }: Project,
  work: (onWritten: (files: string[]) => void) => Promise<T>,
): Promise<T> {
  const edited = ['package.json', '.gitignore']
    .map((name) => join(root, name))
    .filter((path) => existsSync(path));
  const [before, hadOut] = [new Map(edited.map((path) => [path, readFileSync(path)])), existsSync(out)];
  const written: string[] = [];
  try {
    return await work((files) => written.push(...files));
  } catch (error) {
    if (written.length === 0) throw error;
    for (const path of written) {
      const text = before.get(path);
      if (text) writeFileSync(path, text);
      else rmSync(path);
    }
    // If it fails again, it has not written the first time either.
    if (hadOut) await generate({ cwd: root }).catch(() => {});
    else rmSync(out, { recursive: true, force: true });
    tell('Those files are taken back, and no row is imported.', 'yellow');
    throw error;
  }
}

function forShell(path: string): string {
  return /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}
