import { Hono } from 'hono';
import { hashPassword, isPassword, signedIn, tokenFor } from '../auth.js';
import { db } from '../db.js';
import { type UserRow, validators } from '../generated/index.js';
import { bodyOf, fieldsOf, refuse, textOf } from '../http.js';

function newPassword(given: unknown): ReturnType<typeof hashPassword> {
  const password = textOf(given, 'password');
  return password.length < 8 ? refuse(422, 'password', 'is too short') : hashPassword(password);
}

async function userView(user: UserRow) {
  const { email, username, bio, image } = user;
  return { user: { email, username, bio, image, token: await tokenFor(user) } };
}

export const users = new Hono()
  .post('/users', async (c) => {
    const body = await bodyOf(c, 'user');
    const names = fieldsOf(body, validators.users.insert, 'email', 'username');
    const user = await db.users.insert({ ...names, password: await newPassword(body.password) });
    return c.json(await userView(user), 201);
  })
  .post('/users/login', async (c) => {
    const body = await bodyOf(c, 'user');
    const { email } = fieldsOf(body, validators.users.insert, 'email');
    const password = textOf(body.password, 'password');
    const user = await db.users.findByEmail(email);
    if (!user || !(await isPassword(password, user.password))) refuse(401, 'credentials', 'invalid');
    return c.json(await userView(user));
  })
  .get('/user', async (c) => c.json(await userView(await signedIn(c))))
  .put('/user', async (c) => {
    const { id } = await signedIn(c);
    const body = await bodyOf(c, 'user');
    const changes = fieldsOf(body, validators.users.patch, 'email', 'username', 'bio', 'image');
    const user = await db.users.update(id, {
      ...changes,
      ...(changes.bio === '' && { bio: null }),
      ...(changes.image === '' && { image: null }),
      ...(body.password !== undefined && { password: await newPassword(body.password) }),
    });
    return c.json(await userView(user));
  });
