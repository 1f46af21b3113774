import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { generate } from '@rowdex/codegen';
import { onTestFinished } from 'vitest';
import { linkFolder } from '../../../test/support/links.js';

export const IMPORTS =
  "import { Computed, ExpiresAt, Field, Indexed, IndexedNonUnique, PrimaryKey, References, Table, Version } from '@rowdex/runtime';\n";

export function model(name, body = '', before = '') {
  return `${IMPORTS}${before}\nexport class ${name} {\n  @PrimaryKey() id!: number;\n  ${body}\n}\n`;
}

/** A project in a temporary folder, with the runtime installed. A file given as `undefined` is left out. */
export function project(files) {
  const cwd = realpathSync(mkdtempSync(join(tmpdir(), 'rowdex-project-')));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  const path = (name) => join(cwd, name);
  const write = (name, content) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content.constructor === Object ? JSON.stringify(content) : content);
  };
  const defaults = {
    'package.json': { type: 'module' },
    'tsconfig.json': { compilerOptions: { module: 'nodenext' }, include: ['src'] },
  };
  for (const [name, content] of Object.entries({ ...defaults, ...files }))
    if (content !== undefined) write(name, content);
  mkdirSync(path('node_modules/@rowdex'), { recursive: true });
  linkFolder(join(import.meta.dirname, '../../runtime'), path('node_modules/@rowdex/runtime'));
  return {
    cwd,
    path,
    write,
    read: (name) => readFileSync(path(name), 'utf8'),
    list: (folder = 'src/generated') => readdirSync(path(folder)).sort(),
    generate: (options = {}) => generate({ cwd, ...options }),
    failure: (options = {}) => generate({ cwd, ...options }).catch((error) => error),
  };
}
