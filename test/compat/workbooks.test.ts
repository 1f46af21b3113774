// Needs Debian's python3-openpyxl, python3-xlsxwriter and libreoffice-calc.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { optional, read } from '../../packages/transfer/test/support.js';

const NAMES = ['shared.xlsx', 'inline.xlsx', '1904.xlsx'];
const FIELDS = {
  text: 'string',
  number: optional('number'),
  date: optional('date'),
  time: optional('string'),
  duration: optional('string'),
  flag: 'boolean',
  formula: 'unknown',
};

const python = (...args) =>
  execFileSync(
    process.env.PYTHON ?? '/usr/bin/python3',
    [join(import.meta.dirname, 'workbooks.py'), ...args],
    { encoding: 'utf8' },
  );

let folder;
beforeAll(() => {
  folder = mkdtempSync(join(tmpdir(), 'rowdex-workbooks-'));
  python('write', folder);
  const profile = `-env:UserInstallation=${pathToFileURL(join(folder, 'profile'))}`;
  execFileSync('soffice', [profile, '--headless', '--convert-to', 'xlsx', '--outdir', 'resaved', ...NAMES], {
    cwd: folder,
  });
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

describe.each([
  ['XlsxWriter', '.'],
  ['LibreOffice', 'resaved'],
])('a workbook that %s wrote', (_, subfolder) => {
  test.each(NAMES)('gives the values that openpyxl finds: %s', async (name) => {
    const file = join(folder, subfolder, name);
    const theirs = JSON.parse(python('read', file));
    expect(theirs).toHaveLength(300);
    const ours = await read(FIELDS, () => file);
    expect(JSON.parse(JSON.stringify(ours.rows ?? ours))).toEqual(theirs);
  });
});
