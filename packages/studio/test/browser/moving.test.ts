// Moving about the page loses no click, no position and no typed text.
import { openDatabase } from '@rowdex/runtime';
import { schemaFrom } from '@rowdex/runtime/tools';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../../../test/support/processes.js';
import { fill, useProject } from '../support.js';
import { eventually, visit } from './support.js';

const project = useProject();

async function opened(view, prepare, ...flags) {
  const { db, path } = await project.folder();
  await fill(db);
  await prepare?.(db);
  if (flags.includes('--write')) await db.close();
  const studio = await project.studio(path, ...flags);
  return { db, ...studio, ...(await visit(studio.url, view)) };
}

const manyAuthors = (db) =>
  db.authors.insertMany(Array.from({ length: 2000 }, (_, i) => ({ name: `n${i}`, year: i })));

test('a form asks for what was left untouched, and Back or a reload does not lose it', async () => {
  const { page, button, field, faultOf, says, call } = await opened('#table=authors', undefined, '--write');
  await page.getByRole('link', { name: 'users' }).click();
  await button('Add row').click();
  await button('Save').click();
  await eventually(() => faultOf('login')).toBe('This needs a value.');
  expect([await faultOf('isActive'), await call('count', { table: 'users' })]).toEqual([
    'This needs a value.',
    0,
  ]);

  await field('login').fill('half');
  await page.evaluate(() => history.back());
  await says('Your changes are not saved');
  await eventually(() => page.url()).toContain('table=users');
  const asked = page.waitForEvent('dialog');
  await page.evaluate(() => void setTimeout(() => location.reload()));
  expect((await asked).type()).toBe('beforeunload');
  await (await asked).dismiss();
  expect(await field('login').inputValue()).toBe('half');
  await field('isActive').selectOption('false');
  await button('Save').click();
  await eventually(() => page.locator('dd').nth(3).textContent()).toBe('false');
  for (let i = 0; i < 2; i++) await page.goBack();
  await page.getByRole('heading', { name: 'authors' }).waitFor();
});

test('a foreign key opens its row in view, though saves come while it is pressed', async () => {
  const { db, page, column } = await opened('#table=posts', async (own) => {
    await manyAuthors(own);
    await own.posts.update('second', { authorId: 1500 });
  });
  for (const save of [
    () => db.posts.update('second', { tags: ['edited'] }),
    () => db.posts.insert({ slug: 'above', authorId: 2 }),
  ]) {
    await page.getByRole('link', { name: '1500', exact: true }).hover();
    await page.mouse.down();
    await Promise.all([page.waitForResponse('**/rows'), save()]);
    await page.evaluate(
      () => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))),
    );
    await page.mouse.up();
    await eventually(() => page.locator('tr[aria-selected=true]').allTextContents()).toEqual([
      expect.stringContaining('n1496'),
    ]);
    expect((await column(1)).indexOf('1500')).toBe(3);
    await page.goBack();
  }
  await eventually(() => column(1)).toEqual(['above', "it's", 'second']);
});

test('Escape adds no step to the history, and quick steps keep their positions', async () => {
  const { page, column } = await opened('#table=authors&at=500', manyAuthors);
  const top = async () => Number((await column(1))[0]);
  await eventually(top).toBe(501);
  const steps = await page.evaluate(() => history.length);
  await page.getByRole('grid').focus();
  for (let i = 0; i < 3; i++) await page.keyboard.press('Escape');
  expect(await page.evaluate(() => [history.length, location.hash])).toEqual([
    steps,
    '#table=authors&at=500',
  ]);

  await page.keyboard.press('Enter');
  await page.getByRole('complementary').waitFor();
  await page.keyboard.press('End');
  await eventually(async () => (await column(1)).at(-1)).toBe('2003');
  const end = await top();
  await page.goBack();
  await eventually(top).toBe(501);
  for (const pause of [0, 20, 100]) {
    await page.evaluate(async (milliseconds) => {
      for (const step of [1, -1]) {
        history.go(step);
        await new Promise((resolve) => addEventListener('popstate', resolve, { once: true }));
        await new Promise((resolve) => setTimeout(resolve, milliseconds));
      }
    }, pause);
    await eventually(top).toBe(501);
  }
  await page.goForward();
  await eventually(top).toBe(end);
  await page.keyboard.press('Escape');
  await page.getByRole('complementary').waitFor({ state: 'detached' });
  await page.reload();
  await eventually(top).toBe(end);
});

test('the filter box says which rows are shown', async () => {
  const { page, column } = await opened('#table=things&column=text', (db) =>
    db.things.insertMany(['two\nlines', 'twolines', 'two\nlines'].map((text, i) => ({ id: i + 2, text }))),
  );
  const filter = page.getByLabel('Filter', { exact: true });
  for (let i = 0; i < 2; i++) {
    await page.getByRole('link', { name: 'two ↵ lines 2' }).click();
    await page.getByText('2 matching rows').waitFor();
  }
  expect(await filter.inputValue()).toBe("text = e'two\\nlines'");
  await filter.press('End');
  await filter.pressSequentially(' and id > 2');
  await page.getByText('Not applied').waitFor();
  await filter.press('Enter');
  await eventually(() => column(1)).toEqual(['4']);

  await page.getByRole('button', { name: 'Clear the filter' }).click();
  await filter.fill('id = 1');
  await page.getByRole('button', { name: 'text', exact: true }).click();
  await eventually(() => column(1)).toEqual(['1', '2', '4', '3']);
  expect(await filter.inputValue()).toBe('');
});

test('Down reaches each of several identical rows', async () => {
  const { page } = await opened('#table=visits', (db) =>
    db.visits.insertMany(['x', 'x'].map((agent) => ({ page: '/', agent, at: new Date(0) }))),
  );
  await page.getByRole('gridcell', { name: 'x', exact: true }).first().click();
  for (const row of ['1', '2', '3', '4', '5']) {
    await eventually(() => page.locator('tr[aria-selected=true] > th').allTextContents()).toEqual([row]);
    await page.keyboard.press('ArrowDown');
  }
});

test('long values that begin alike can be read to their ends', async () => {
  const texts = ['a', 'a ', ...[1, 2].map((n) => `https://example.com/${'a/long/path/'.repeat(8)}${n}`)];
  const { page, column } = await opened('#table=things&where=id > 1&column=text', (db) =>
    db.things.insertMany(texts.map((text, i) => ({ id: i + 2, text }))),
  );
  const shown = ['a', "'a '", ...texts.slice(2)];
  await eventually(() => column(2)).toEqual(shown);
  const cell = page.getByRole('gridcell').and(page.getByTitle(texts[3]));
  const [whole, end] = [await cell.boundingBox(), await cell.getByText(/2$/).last().boundingBox()];
  expect(end.x + end.width).toBeLessThan(whole.x + whole.width);
  const labels = page.locator('.bars:not(.missing) a > :first-child');
  await eventually(() => labels.allTextContents()).toEqual(shown);
  expect(
    await labels.evaluateAll((all) => all.filter((each) => each.scrollWidth > each.clientWidth).length),
  ).toBe(0);
});

test('names of 50 characters are shown whole', async () => {
  const [name, field] = [
    'customer_subscription_renewal_reminder_preferences',
    'preferredNotificationChannelForRenewalRemindersSms',
  ];
  const path = temporaryFolder();
  const fields = [{ name: field, type: 'string' }];
  const db = await openDatabase(
    schemaFrom([{ name, fields, primaryKey: { fields: [field] }, indexes: [] }]),
    { path },
  );
  db[name].insert({ [field]: 'Hubert Blaine Wolfeschlegelsteinhausenbergerdorff' });
  await db.close();
  const { page } = await visit((await project.studio(path)).url);
  const cutOff = () =>
    page
      .locator('nav span, h1, h2, dt, th, td, .card span')
      .evaluateAll((all) =>
        all.filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.textContent),
      );
  await page.getByRole('gridcell').click();
  await page.locator('dd').waitFor();
  expect(await cutOff()).toEqual([]);
  await page.getByRole('link', { name: 'Diagram' }).click();
  await page.locator('.card').waitFor();
  expect(await cutOff()).toEqual([]);
});
