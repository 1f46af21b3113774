// A client of examples/service.
import { join } from 'node:path';
import { expect } from 'vitest';
import { node, ROOT } from './processes.js';

export const STAFF = { username: 'staff', password: 'open sesame' };

export async function startShop(environment) {
  const process_ = node(['--import', 'tsx', 'src/main.ts'], {
    cwd: join(ROOT, 'examples/service'),
    env: { ...process.env, PORT: '0', DATABASE_URL: '', STAFF_PASSWORD: STAFF.password, ...environment },
  });
  const [url] = await process_.printed(/http:\/\/127\.0\.0\.1:\d+(?=\n)/);

  async function call(method, path, token?, body?) {
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    };
    const response = await fetch(url + path, { method, headers, body: body && JSON.stringify(body) });
    return { status: response.status, ...(response.status === 204 ? {} : await response.json()) };
  }

  async function signUp(email, name = 'Ada') {
    expect(await call('POST', '/users', undefined, { email, name, password: 'secret' })).toMatchObject({
      status: 201,
      email,
    });
    return (await call('POST', '/logins', undefined, { email: email.toUpperCase(), password: 'secret' }))
      .token;
  }

  async function buy(token, item) {
    const { id } = await call('POST', '/orders', token, { item });
    expect(await call('POST', `/orders/${id}/payment`, token)).toMatchObject({ status: 200 });
  }

  /** The events that have arrived so far, without pings, each as its type and data. */
  async function listen(path, authorization) {
    const { body } = await fetch(url + path, { headers: { authorization } });
    let text = '';
    const read = async () => {
      for await (const chunk of body.pipeThrough(new TextDecoderStream())) text += chunk;
    };
    // The stream breaks when the service is killed.
    read().catch(() => {});
    return () =>
      [...text.matchAll(/event: (\w+)\ndata: ([^\n]*)\n\n/g)]
        .map(([, type, data]) => [type, JSON.parse(data)])
        .filter(([type]) => type !== 'ping');
  }

  /** The types of the user's changes so far. */
  async function follow(token) {
    const events = await listen('/changes', `Bearer ${token}`);
    return () => events().map(([type]) => type);
  }

  /** The latest state of each panel. */
  async function dashboard() {
    const events = await listen('/dashboard/events', `Basic ${btoa(`${STAFF.username}:${STAFF.password}`)}`);
    return () => Object.fromEntries(events());
  }

  return { url, call, signUp, buy, follow, dashboard, kill: process_.kill };
}
