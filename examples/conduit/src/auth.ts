import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type { Context } from 'hono';
import { sign, verify } from 'hono/jwt';
import { db } from './db.js';
import type { UserRow } from './generated/index.js';
import { refuse } from './http.js';

const WEEK_SECONDS = 7 * 24 * 3600;

const derive = promisify<string, Uint8Array, number, Buffer>(scrypt);

export async function hashPassword(password: string): Promise<UserRow['password']> {
  const salt = randomBytes(16);
  return { salt, hash: await derive(password, salt, 32) };
}

export async function isPassword(password: string, { salt, hash }: UserRow['password']): Promise<boolean> {
  return timingSafeEqual(await derive(password, salt, 32), hash);
}

/** Made at the first start, and then shared by every instance and restart. */
async function storedSecret(): Promise<string> {
  await db.secrets.insertIfAbsent({ name: 'tokens', value: randomBytes(32).toString('hex') });
  return (await db.secrets.getOrThrow('tokens')).value;
}

const secret = process.env.JWT_SECRET || (await storedSecret());

export function tokenFor(user: UserRow): Promise<string> {
  return sign({ sub: String(user.id), exp: Math.floor(Date.now() / 1000) + WEEK_SECONDS }, secret);
}

/** The user whose token the request has, if it has one. */
export async function viewerOf(c: Context): Promise<UserRow | undefined> {
  const token = c.req.header('authorization')?.replace(/^(Token|Bearer)\s*/i, '');
  if (!token) return undefined;
  const { sub } = await verify(token, secret, 'HS256').catch(() => refuse(401, 'token', 'is invalid'));
  return (await db.users.get(Number(sub))) ?? refuse(401, 'token', 'is invalid');
}

export async function signedIn(c: Context): Promise<UserRow> {
  return (await viewerOf(c)) ?? refuse(401, 'token', 'is missing');
}
