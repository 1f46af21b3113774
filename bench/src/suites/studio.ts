import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Browser, Page } from 'playwright-core';
import { openDatabase } from '../generated/index.js';
import { figure, ratios, table } from '../harness/format.js';
import { expectAnswer, timed } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import { people } from '../people.js';

const ROOT = new URL('../../../', import.meta.url);
const SIZES = ['10,000 rows', '1,000,000 rows'];
const JUMPS = 100;
const PROBE_MILLISECONDS = 10;
const CHANGED = 'changed@example.org';
const HEAP = "The page's heap after those, MB";

/** Looks at each frame, where a locator would look ever more seldom. */
function shown(page: Page, selector: string): Promise<unknown> {
  return page.evaluate(
    `(async () => { while (!document.querySelector(${JSON.stringify(selector)})) await new Promise(requestAnimationFrame); })()`,
  );
}

/** Waits until the grid has drawn the values of the row with this number, counted from 1. */
function drawn(page: Page, number: number, grid = ''): Promise<unknown> {
  return shown(page, `${grid} [aria-rowindex="${number + 1}"] > [data-kind="number"]`);
}

async function jumpTo(page: Page, share: number, size: number): Promise<void> {
  await page
    .getByRole('grid')
    .evaluate((grid, to) => grid.scrollTo(0, to * (grid.scrollHeight - grid.clientHeight)), share);
  await drawn(page, Math.round(share * (size - 20)) + 10);
}

/** How long `work` takes, and the longest that a trivial question to the studio waits meanwhile. */
async function withStall(url: string, work: () => Promise<unknown>): Promise<[took: number, stall: number]> {
  const ask = async (): Promise<unknown> =>
    (await fetch(`${url}count`, { method: 'POST', body: '{ "table": "people" }' })).json();
  await ask();
  let [stall, isDone] = [0, false];
  const asking = (async () => {
    for (; !isDone; await setTimeout(PROBE_MILLISECONDS)) stall = Math.max(stall, await timed(ask));
  })();
  const took = await timed(work).finally(() => {
    isDone = true;
  });
  await asking;
  return [took, stall];
}

async function browse(page: Page, url: string, path: string, size: number): Promise<Samples> {
  const firstPage = await timed(async () => {
    await page.goto(`${url}#table=people`);
    await drawn(page, 1);
  });
  const jumps: number[] = [];
  for (let i = 1; i <= JUMPS; i++) jumps.push(await timed(() => jumpTo(page, ((i * 37) % 101) / 100, size)));
  const session = await page.context().newCDPSession(page);
  await session.send('HeapProfiler.collectGarbage');
  const [{ usedSize }, { nodes }] = [
    await session.send('Runtime.getHeapUsage'),
    await session.send('Memory.getDOMCounters'),
  ];

  const [sort, sortStall] = await withStall(url, async () => {
    await page.getByRole('button', { name: 'name' }).click();
    await drawn(page, 1, 'table:has([aria-sort])');
  });
  const [deep, deepStall] = await withStall(url, () => jumpTo(page, 0.5, size));
  const next = await timed(() => jumpTo(page, 0.7, size));
  expectAnswer('the rows', await page.getByRole('grid').getAttribute('aria-rowcount'), String(size + 1));

  const db = await openDatabase({ path });
  const cell = `[aria-rowindex="${Math.round(0.7 * (size - 20)) + 11}"] > [data-kind="number"]`;
  const id = Number(await page.locator(cell).first().textContent());
  const [save, saveStall] = await withStall(url, async () => {
    db.people.update(id, { email: CHANGED });
    await db.save();
    await page.evaluate(
      `(async () => { while (!document.body.textContent.includes('${CHANGED}')) await new Promise(requestAnimationFrame); })()`,
    );
  });
  await db.close();
  return {
    'From then to the first page, ms': [firstPage],
    [`A jump of the scroll bar, of ${JUMPS}, ms`]: jumps,
    [HEAP]: [usedSize / 1e6],
    'Its DOM nodes': [nodes],
    'Sorting by a field with no index, ms': [sort],
    'The first jump in that order, ms': [deep],
    'The next, ms': [next],
    'Until a save shows there, ms': [save],
    'The longest stall in the sort and the first jump, ms': [Math.max(sortStall, deepStall)],
    'The longest stall after the save, ms': [saveStall],
  };
}

export const suite: Suite = {
  title: 'The studio, in Chromium',
  contenders: SIZES,
  passes: 3,

  async measure(contender, folder) {
    const [size, path] = [Number(contender.replace(/\D/g, '')), join(folder, 'data')];
    const db = await openDatabase({ path });
    db.people.insertMany(people(size));
    await db.close();
    const browser: Browser = await (
      await import(new URL('scripts/chromium.mjs', ROOT).href)
    ).launchChromium();
    const page = await browser.newPage();
    const start = performance.now();
    const command = fileURLToPath(new URL('packages/cli/bin/rowdex.js', ROOT));
    const studio = spawn(process.execPath, [command, 'studio', path, '--no-open'], {
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    try {
      const url = String(await once(studio.stdout, 'data')).trim();
      return {
        'From the command to an open database, ms': [performance.now() - start],
        ...(await browse(page, url, path, size)),
      };
    } finally {
      studio.kill();
      await browser.close();
    }
  },

  report(medians) {
    const [small = {}, large = {}] = SIZES.map((size) => medians[size]);
    const names = Object.keys({ ...small, ...large });
    return [
      ...table([['', ...SIZES], ...names.map((name) => [name, figure(small[name]), figure(large[name])])]),
      '',
      ...ratios([["The page's heap, with 100 times the rows", Number(large[HEAP]) / Number(small[HEAP])]]),
    ];
  },
};
