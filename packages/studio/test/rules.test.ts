// Decimals, computed fields, versions and references of several fields, as the page asks for them.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../../test/support/processes.js';
import { usePostgres } from '../../postgres/test/support.js';
import { useProject } from './support.js';

const project = useProject('module', join(ROOT, 'packages/runtime/test/tracker/models.ts'));
const postgres = usePostgres();
const PATIENT = { timeout: 20_000 };
const text = (value) => ({ text: value });

describe.each([
  ['a folder', () => project.folder()],
  ['PostgreSQL', () => project.server(postgres)],
])('on %s', (_, open) => {
  test('they are shown, followed, charted, edited and deleted', async () => {
    const { db, args } = await open();
    await db.projects.insertMany([
      { tenant: 'a', id: 1, code: 'x', budget: '9.5' },
      { tenant: 'a', id: 2, budget: '100' },
      { tenant: 'b', id: 1, code: 'x' },
    ]);
    await db.issues.insertMany([
      { id: 1, tenant: 'a', projectId: 1, title: 'one', points: 7 },
      { id: 2, tenant: 'a', projectId: 2, projectCode: 'x', title: 'two', points: 1 },
      { id: 3, tenant: 'b', projectId: 1, projectCode: 'x', title: 'three' },
    ]);
    await db.close();
    const { call, form, dialog, news } = await project.studio(...args, '--write');
    const heard = await news();
    await expect.poll(() => heard[0]?.status, PATIENT).toBeDefined();
    const fieldsOf = (table) => heard[0].status.tables.find(({ name }) => name === table).fields;
    const place = (table, field) => fieldsOf(table).findIndex(({ name }) => name === field);
    const column = async (table, field, view = {}) =>
      (await call('rows', { table, ...view })).map(({ cells }) => cells[place(table, field)].text);

    expect(fieldsOf('projects').at(-1)).toMatchObject({ isNumeric: true, constraints: ['min: 0'] });
    expect(fieldsOf('issues').slice(-3)).toMatchObject([
      { name: 'version', isVersion: true },
      { name: 'isLarge', isComputed: true, index: 'plain' },
      { name: 'cost', isComputed: true, isNumeric: true },
    ]);
    const order = [{ field: 'cost', descending: true }];
    expect(await column('issues', 'cost', { where: 'cost > 0.5', order })).toEqual(['10.50', '1.50']);
    for (const [table, field] of [
      ['projects', 'budget'],
      ['issues', 'cost'],
      ['issues', 'isLarge'],
    ]) {
      const { bars } = await call('column', { table, field });
      expect(bars.reduce((sum, { count }) => sum + count, 0)).toBe(3);
      for (const { where, count } of bars)
        expect((await call('summary', { table, where })).total, where).toBe(count);
    }

    const { fields } = await call('row', { table: 'issues', id: '2' });
    const [home, milestone] = ['projectId', 'projectCode'].map((name) => fields[place('issues', name)].link);
    const [first, second] = await call('rows', { table: 'projects' });
    expect([home.id, milestone.id]).toEqual([second.id, first.id]);
    const { referrers } = await call('row', milestone);
    expect(referrers.map(({ where, count }) => [where, count])).toEqual([
      ["tenant = 'a' and projectId = 1", 1],
      ["tenant = 'a' and projectCode = 'x'", 1],
    ]);

    const save = await form(home);
    for (const budget of ['-1', '1.005', 'much'])
      await expect(save({ budget: text(budget) })).rejects.toMatchObject({ faults: [{ field: 'budget' }] });
    await save({ budget: text(' 12345678901234567890.1 ') });
    expect(await column('projects', 'budget')).toEqual(['9.50', '12345678901234567890.10', '0.00']);
    await (await form({ table: 'issues', id: '2' }))({ points: text('5') });
    expect(await column('issues', 'isLarge')).toEqual(['true', 'true', 'false']);

    expect((await call('plan', milestone)).effects).toMatchObject([
      { action: 'delete', table: 'projects', count: 1 },
      { action: 'delete', table: 'issues', count: 1 },
      { action: 'clear', table: 'issues', field: 'milestone', count: 1 },
    ]);
    const { isSurprise } = await (await dialog(milestone))({ rows: 2 });
    expect(isSurprise).toBe(false);
    expect(await column('issues', 'projectCode')).toEqual(['null', 'x']);
  });
});
