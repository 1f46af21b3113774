import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { usePostgres } from '../../../postgres/test/support.js';
import { fill, HOSTILE, useProject } from '../support.js';
import { eventually, visit } from './support.js';

const [project, postgres] = [useProject(), usePostgres()];

async function studioOver(...flags) {
  const { db, path } = await project.folder();
  await fill(db);
  if (flags.includes('--write')) await db.close();
  return { db, ...(await project.studio(path, ...flags)) };
}

test('sorting, filtering and exporting, with reload and back', async () => {
  const { page, column, button } = await visit((await studioOver()).url);
  await eventually(() => column(2)).toEqual(['Ada', 'Grace', 'Alan']);
  await eventually(() => page.getByRole('navigation').textContent()).toContain('comments 5');
  await page.getByRole('button', { name: 'name' }).click();
  await eventually(() => column(2)).toEqual(['Ada', 'Alan', 'Grace']);
  await page.getByRole('button', { name: 'name' }).click();
  await eventually(() => column(2)).toEqual(['Grace', 'Alan', 'Ada']);

  const filter = page.getByLabel('Filter', { exact: true });
  await filter.fill('year > oops');
  await filter.press('Enter');
  expect(await page.getByRole('alert').textContent()).toContain('Expected a value');
  expect(await page.locator('mark').textContent()).toBe('oops');
  await filter.fill('year > 1900');
  await filter.press('Enter');
  await eventually(() => column(2)).toEqual(['Grace', 'Alan']);
  await page.reload();
  await eventually(() => column(2)).toEqual(['Grace', 'Alan']);
  expect(await page.locator('.plan').textContent()).toBe('Scanned the table in the order of name');

  await button('Export').click();
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('link', { name: 'JSON', exact: true }).click(),
  ]);
  expect(download.suggestedFilename()).toBe('authors.json');
  expect(JSON.parse(readFileSync(await download.path(), 'utf8')).map(({ name }) => name)).toEqual([
    'Grace',
    'Alan',
  ]);

  await filter.fill('year > 3000');
  await filter.press('Enter');
  await page.getByText('No row matches this filter').waitFor();
  expect(await page.locator('.plan').textContent()).toBe('Used the index year, then sorted');
  await page.goBack();
  await eventually(() => column(2)).toEqual(['Grace', 'Alan']);
  expect(await filter.inputValue()).toBe('year > 1900');
});

test('the keyboard and the wheel reach every row of a table that is taller than a browser allows', async () => {
  const { db, path } = await project.folder();
  await db.things.insertMany(Array.from({ length: 700_000 }, (_, i) => ({ id: i + 1 })));
  await db.close();
  const { page, column } = await visit((await project.studio(path)).url, '#table=things');
  const top = async () => Number((await column(1))[0]);
  const opened = () => page.getByRole('complementary').getByRole('heading', { level: 2 }).textContent();
  await eventually(top).toBe(1);
  await page.keyboard.press('/');
  for (const key of ['ArrowDown', 'Enter']) await page.keyboard.press(key);
  await eventually(opened).toBe('id 1');
  await page.keyboard.press('End');
  await eventually(opened).toBe('id 700000');
  expect((await column(1)).at(-1)).toBe('700000');
  for (const key of ['ArrowUp', 'ArrowUp']) await page.keyboard.press(key);
  await eventually(opened).toBe('id 699998');
  await page.keyboard.press('Escape');
  await page.getByRole('complementary').waitFor({ state: 'detached' });
  await page.keyboard.press('Home');
  await eventually(top).toBe(1);

  await page.mouse.move(600, 300);
  await page.mouse.wheel(0, 3210);
  await eventually(top).toBe(101);
  await page.getByRole('grid').evaluate((grid) => grid.scrollTo(0, grid.scrollHeight / 2));
  await eventually(top).toBeGreaterThan(349_000);
  const middle = await top();
  await eventually(() => page.url()).toContain(`at=${middle - 1}`);
  await page.reload();
  await eventually(top).toBe(middle);
  await page.getByRole('grid').focus();
  await page.keyboard.press('Enter');
  await page.getByRole('complementary').waitFor();
  await page.keyboard.press('End');
  await eventually(opened).toBe('id 700000');
  await page.goBack();
  await eventually(top).toBe(middle);
  expect(await page.getByRole('row').count()).toBeLessThan(30);
});

test('stored text is only text, and references are links', async () => {
  const { page, column } = await visit((await studioOver()).url, '#table=things&row=1');
  await eventually(() => column(2)).toEqual([`${HOSTILE}\\u202e`]);
  await eventually(() => page.locator('dd').nth(1).textContent()).toBe(`${HOSTILE}\\u202e`);
  expect(await page.locator('dd').nth(6).textContent()).toContain(HOSTILE);
  await page.getByRole('link', { name: 'Chart of text' }).click();
  await eventually(() => page.locator('.bars').first().textContent()).toContain(HOSTILE);
  expect([await page.locator('main img, main script').count(), await page.title()]).toEqual([
    0,
    'things · Rowdex studio',
  ]);

  await page.getByRole('link', { name: 'Diagram' }).click();
  await eventually(() => page.locator('.arrow').count()).toBe(7);
  expect(await page.getByRole('region', { name: 'authors' }).textContent()).toContain('level, year');
  await page.getByRole('region', { name: 'posts' }).getByRole('link').click();
  await page.getByRole('gridcell', { name: 'second' }).click();
  await page.getByRole('link', { name: 'authors: Grace' }).click();
  await page.getByRole('link', { name: /comments ?.authorId 3 rows/ }).click();
  await eventually(() => column(1)).toEqual(['3', '4', '5']);
  await page.getByRole('link', { name: 'Chart of parentId' }).click();
  await page.getByRole('link', { name: 'Missing 1' }).click();
  await eventually(() => column(1)).toEqual(['5']);
});

test('saves show as they come, and a studio that has gone is named', async () => {
  const { db, url, kill } = await studioOver();
  const { page, column } = await visit(url, '#table=authors&row=2');
  await eventually(() => column(2)).toEqual(['Ada', 'Grace', 'Alan']);
  await db.authors.update(2, { name: 'Hopper' });
  await db.authors.insert({ name: 'Ken', year: 1943 });
  await eventually(() => column(2)).toEqual(['Ada', 'Hopper', 'Alan', 'Ken']);
  await eventually(() => page.locator('dd').nth(1).textContent()).toBe('Hopper');
  await eventually(() => page.getByRole('navigation').textContent()).toContain('authors 4');
  await db.authors.delete(2);
  await page.getByText('There is no such row').waitFor();
  await db.visits.clear();
  await page.getByRole('link', { name: 'visits' }).click();
  await page.getByText('This table is empty').waitFor();

  const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);
  await page.getByRole('button', { name: 'Light or dark' }).click();
  await eventually(background).toBe(light);

  await kill('SIGINT');
  await page.getByText('Is it still running?').waitFor();
  const { path } = await project.folder();
  await project.studio(path, '--port', new URL(url).port);
  await page.getByText('Open the new address').waitFor();
});

test('adding, editing and deleting, beside another writer of PostgreSQL', async () => {
  const namespace = postgres.namespace();
  const db = await postgres.connect({ namespace }, project.generated.schema);
  await fill(db);
  const { page, column, button, field, faultOf } = await visit(
    (await project.studio(postgres.url, '--namespace', namespace, '--write')).url,
  );
  await button('Add row').click();
  await field('name').fill('ada');
  await field('year').fill('soon');
  await field('level').selectOption('Admin');
  await page.keyboard.press('Escape');
  await button('Save').click();
  await eventually(() => faultOf('year')).toBe('This must be a number, such as 12 or -0.5.');
  await field('year').fill('1943');
  await field('year').press('Enter');
  await eventually(() => faultOf('name')).toBe('Another row already has this value.');
  await field('name').fill('Ken');
  await field('name').press('Enter');
  await eventually(() => column(2)).toEqual(['Ada', 'Grace', 'Alan', 'Ken']);
  expect(await db.authors.findByName('Ken')).toMatchObject({ year: 1943, level: 1, bio: undefined });

  await page.getByRole('gridcell', { name: 'Ada', exact: true }).click();
  await page.getByRole('complementary').getByRole('heading', { name: 'id 1', exact: true }).waitFor();
  await button('Edit').click();
  await field('bio').fill('Mine');
  await db.authors.update(1, { year: 1816 });
  await page.keyboard.press('Escape');
  await page.getByText('Your changes are not saved').waitFor();
  for (let i = 0; i < 2; i++) await field('bio: undefined').click();
  expect((await db.authors.get(1)).bio).toBe(undefined);
  await button('Save').click();
  await eventually(() => page.locator('dd').nth(4).textContent()).toBe('Mine');
  expect(await db.authors.get(1)).toMatchObject({ year: 1816, bio: 'Mine' });

  await button('Delete').click();
  await page.getByText('4 rows of comments will be deleted.').waitFor();
  await page.getByText('1 row of posts will have editorId cleared.').waitFor();
  await button('Delete 6 rows').click();
  await eventually(() => column(2)).toEqual(['Grace', 'Alan', 'Ken']);
  await page.getByRole('gridcell', { name: 'Alan' }).click();
  await button('Delete').click();
  await page.getByText('1 row of prizes, by authorId.').waitFor();
  expect(await page.getByRole('dialog').getByRole('button').allTextContents()).toEqual(['Close']);
});

test('the last column can be scrolled to at any width', async () => {
  const { page, column } = await visit((await studioOver()).url, '#table=authors&row=1');
  for (const width of [1500, 1400, 1300, 1100, 950]) {
    await page.setViewportSize({ width, height: 500 });
    await page.reload();
    await eventually(() => column(2)).toEqual(['Ada', 'Grace', 'Alan']);
    const hidden = () =>
      page.getByRole('grid').evaluate((grid) => {
        grid.scrollBy(2000, 0);
        const last = grid.querySelector('[aria-colindex="8"]')?.getBoundingClientRect().right;
        return (last ?? Number.POSITIVE_INFINITY) - grid.getBoundingClientRect().right;
      });
    await eventually(hidden).toBeLessThan(1);
  }
});

test('the keyboard reaches every heading and the detail, and never loses its place', async () => {
  const { page, column } = await visit((await studioOver('--write')).url, '#table=things');
  await page.setViewportSize({ width: 920, height: 500 });
  await eventually(() => column(1)).toEqual(['1']);
  const focused = () =>
    page.evaluate(() => {
      const { ariaLabel, labels, textContent } = document.activeElement;
      return ariaLabel ?? (labels?.[0]?.textContent || textContent);
    });
  const press = async (key, expected) => {
    await page.keyboard.press(key);
    await eventually(focused).toMatch(expected);
  };
  await press('/', /^Filter$/);
  await press('ArrowDown', /^things$/);
  await press('Tab', /id$/);
  await press('ArrowRight', /^Chart of id$/);
  for (const name of ['text', 'score', 'big', 'at', 'bytes', 'any', 'until']) {
    if (!['bytes', 'any'].includes(name)) await press('ArrowRight', new RegExp(`(?<!of )${name}$`));
    await press('ArrowRight', new RegExp(`^Chart of ${name}$`));
  }

  await page.getByRole('link', { name: 'comments' }).click();
  await eventually(() => column(1)).toHaveLength(5);
  await page.getByRole('grid').focus();
  await page.keyboard.press('Enter');
  await page.getByRole('complementary').getByRole('link', { name: 'posts' }).focus();
  await press('Enter', /^Row of posts$/);
  await page.getByRole('button', { name: 'Edit', exact: true }).focus();
  await press('Enter', /^authorId$/);
  await press('Escape', /^Edit$/);
  await press('Shift+Tab', /^Delete$/);
  await press('Enter', /^Cancel$/);
  await page.getByRole('button', { name: /Delete \d/ }).focus();
  await press('Enter', /^posts$/);
  await eventually(() => column(1)).toEqual(['second']);
});

test('a held Enter saves nothing, and a save that is cancelled on its way is never made', async () => {
  const { url, call } = await studioOver('--write');
  const { page, button, field, reports } = await visit(url, '#table=visits');
  await button('Add row').focus();
  await page.keyboard.down('Enter');
  await page.getByRole('dialog').waitFor();
  for (let i = 0; i < 10; i++) await page.keyboard.down('Enter');
  await page.keyboard.up('Enter');
  expect([await page.getByRole('dialog').count(), await call('count', { table: 'visits' })]).toEqual([1, 3]);

  const held = new Promise((resolve) => page.route('**/add', resolve));
  await field('page').fill('/late');
  await button('Save').click();
  const route = await held;
  await button('Cancel').click();
  await reports('Cancelled. Nothing was written.');
  await Promise.all([page.waitForResponse('**/add'), route.continue()]);
  expect(await call('count', { table: 'visits' })).toBe(3);
});
