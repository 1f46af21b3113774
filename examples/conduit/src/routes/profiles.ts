import { Hono } from 'hono';
import { signedIn, viewerOf } from '../auth.js';
import { db } from '../db.js';
import type { UserRow } from '../generated/index.js';
import { refuse } from '../http.js';
import { profileParts, profileView } from '../views.js';

async function findProfile(username: string, viewer: UserRow | undefined) {
  const user = await db.users.findFirst({ where: { username }, include: profileParts(viewer) });
  return user ?? refuse(404, 'profile', 'not found');
}

export const profiles = new Hono()
  .get('/profiles/:username', async (c) =>
    c.json({ profile: profileView(await findProfile(c.req.param('username'), await viewerOf(c))) }),
  )
  .on(['POST', 'DELETE'], '/profiles/:username/follow', async (c) => {
    const me = await signedIn(c);
    const user = await findProfile(c.req.param('username'), me);
    const following = c.req.method === 'POST';
    if (following) await db.follows.insertIfAbsent({ followerId: me.id, followedId: user.id });
    else await db.follows.delete([me.id, user.id]);
    return c.json({ profile: { ...profileView(user), following } });
  });
