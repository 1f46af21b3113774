// A client of examples/service.
import { join } from 'node:path';
import { expect } from 'vitest';
import { node, ROOT } from './processes.js';

export async function startShop(environment) {
  const process_ = node(['--import', 'tsx', 'src/main.ts'], {
    cwd: join(ROOT, 'examples/service'),
    env: { ...process.env, PORT: '0', DATABASE_URL: '', ...environment },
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

  async function signUp(email) {
    expect(await call('POST', '/users', undefined, { email, name: 'Ada', password: 'secret' })).toMatchObject(
      { status: 201, email },
    );
    return (await call('POST', '/logins', undefined, { email: email.toUpperCase(), password: 'secret' }))
      .token;
  }

  /** The types of the events that have arrived so far. */
  async function follow(token) {
    const { body } = await fetch(`${url}/changes`, { headers: { authorization: `Bearer ${token}` } });
    let text = '';
    const read = async () => {
      for await (const chunk of body.pipeThrough(new TextDecoderStream())) text += chunk;
    };
    // The stream breaks when the service is killed.
    read().catch(() => {});
    return () => [...text.matchAll(/^event: (\w+)$/gm)].map(([, type]) => type);
  }

  return { call, signUp, follow, kill: process_.kill };
}
