import { expect, onTestFinished } from 'vitest';
import { openPage } from '../../../../test/support/guides.js';

export const eventually = (read) => expect.poll(read, { timeout: 30_000 });

/** The test fails if the page breaks its security policy, or asks anything of another origin. */
export async function visit(url, view = '') {
  const page = await openPage('about:blank');
  const strays = [];
  page.setDefaultTimeout(30_000);
  page.on('request', (request) => request.url().startsWith(url) || strays.push(request.url()));
  page.on('console', (message) => /Content.Security/i.test(message.text()) && strays.push(message.text()));
  onTestFinished(() => expect(strays).toEqual([]));
  await page.goto(url + view);
  const field = (name) => page.getByRole('dialog').getByLabel(name, { exact: true });
  return {
    page,
    field,
    column: (n) => page.locator(`[role=gridcell][aria-colindex="${n + 1}"]`).allTextContents(),
    button: (name) => page.getByRole('button', { name, exact: true }),
    faultOf: (name) =>
      field(name).evaluate(
        (control) => document.getElementById(control.getAttribute('aria-describedby')).textContent,
      ),
    /** Waits until the dialog says this. */
    says: (text) => eventually(() => page.getByRole('dialog').textContent()).toContain(text),
    /** Waits until the page has reported this of a write. */
    reports: (text) => eventually(() => page.getByRole('log').textContent()).toContain(text),
  };
}
