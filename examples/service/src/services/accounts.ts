import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type { Async } from '@rowdex/runtime';
import type { LoginRepository, LoginRow, UserRepository, UserRow } from '../generated/index.js';

const hashOf = (password: string, salt: Uint8Array): Promise<Uint8Array> =>
  promisify<string, Uint8Array, number, Buffer>(scrypt)(password, salt, 32);

export class Accounts {
  constructor(
    private readonly users: Async<UserRepository>,
    private readonly logins: Async<LoginRepository>,
    private readonly loginSeconds: number,
  ) {}

  async register(email: string, name: string, password: string): Promise<UserRow> {
    const salt = randomBytes(16);
    return this.users.insert({ email, name, password: { salt, hash: await hashOf(password, salt) } });
  }

  async logIn(email: string, password: string): Promise<LoginRow | undefined> {
    const user = await this.users.findByEmail(email);
    if (
      user === undefined ||
      !timingSafeEqual(await hashOf(password, user.password.salt), user.password.hash)
    )
      return undefined;
    return this.logins.insert({ userId: user.id, expires: new Date(Date.now() + 1000 * this.loginSeconds) });
  }

  async userOf(token: string): Promise<UserRow | undefined> {
    const login = await this.logins.get(token);
    return login && this.logins.userOf(login);
  }

  async remove(userId: number): Promise<void> {
    await this.users.delete(userId);
  }
}
