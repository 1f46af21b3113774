import { Hono } from 'hono';
import { z } from 'zod';
import { hashPassword, isPassword, signedIn, tokenFor } from '../auth.js';
import { db } from '../db.js';
import type { UserRow } from '../generated/index.js';
import { bodyOf, refuse, text } from '../http.js';

const email = text.max(254).pipe(z.email({ pattern: z.regexes.unicodeEmail, error: 'is invalid' }));
const blankAsNull = z
  .string()
  .nullable()
  .transform((value) => value || null);

const Login = z.object({ email, password: text });
const NewUser = z.object({ email, username: text.max(100), password: text.min(8, 'is too short') });
const Changes = NewUser.extend({ bio: blankAsNull, image: blankAsNull }).partial();

async function userView(user: UserRow) {
  const { email, username, bio, image } = user;
  return { user: { email, username, bio, image, token: await tokenFor(user) } };
}

export const users = new Hono()
  .post('/users', async (c) => {
    const { password, ...names } = await bodyOf(c, 'user', NewUser);
    const user = await db.users.insert({ ...names, password: await hashPassword(password) });
    return c.json(await userView(user), 201);
  })
  .post('/users/login', async (c) => {
    const { email, password } = await bodyOf(c, 'user', Login);
    const user = await db.users.findByEmail(email);
    if (!user || !(await isPassword(password, user.password))) refuse(401, 'credentials', 'invalid');
    return c.json(await userView(user));
  })
  .get('/user', async (c) => c.json(await userView(await signedIn(c))))
  .put('/user', async (c) => {
    const { id } = await signedIn(c);
    const { password, ...changes } = await bodyOf(c, 'user', Changes);
    const user = await db.users.update(id, {
      ...changes,
      ...(password && { password: await hashPassword(password) }),
    });
    return c.json(await userView(user));
  });
