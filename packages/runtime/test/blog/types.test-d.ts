// Compiled, never run. A line after `@ts-expect-error` must not compile.
import type { Awaitable } from '@rowdex/runtime';
import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { expectTypeOf } from 'vitest';
import {
  type AsyncDatabase,
  type Database,
  openAsyncDatabase,
  type PostInclude,
  type PostRepository,
  type PostRow,
  type PostWith,
  type UserRow,
  validators,
} from './generated/index.js';

declare const db: Database;
declare const flag: boolean;
const { users, posts, comments } = db;

export const page = posts.page({
  where: { author: { is: { year: { lt: 1990 } } }, fans: { some: { id: 1 } }, 'place.city': 'Oslo' },
  include: {
    author: { omit: ['email'] },
    comments: { where: { hidden: false }, orderBy: { id: 'desc' }, limit: 3, include: { author: true } },
    _count: { fans: true, comments: { where: { hidden: true } } },
  },
  orderBy: [
    { fans: { _count: 'desc' } },
    { author: { name: { direction: 'asc', locale: 'de' } } },
    { 'place.since': 'asc' },
  ],
  limit: 20,
  total: true,
});
declare const post: (typeof page.rows)[number];
expectTypeOf(page.total).toEqualTypeOf<number>();
expectTypeOf<keyof typeof post>().toEqualTypeOf<keyof PostRow | 'author' | 'comments' | '_count'>();
expectTypeOf<keyof typeof post.author>().toEqualTypeOf<
  'id' | 'name' | 'handle' | 'year' | 'deleted' | 'mentor'
>();
expectTypeOf(post.comments[0]?.author).toEqualTypeOf<UserRow | undefined>();
expectTypeOf(post._count).toEqualTypeOf<{ readonly fans: number; readonly comments: number }>();
// @ts-expect-error
posts.page({ limit: 1 }).total;

// A relation takes the place of a key with its name, and the row keeps its getters.
const [pupil] = users.findMany({
  include: { mentor: true },
  where: { mentor: { is: null } },
  orderBy: { mentor: { name: 'asc' } },
});
expectTypeOf(pupil?.mentor).toEqualTypeOf<UserRow | null | undefined>();
expectTypeOf(pupil?.label).toEqualTypeOf<string | undefined>();
users.findMany({ where: { mentor: { gt: 1 } }, orderBy: { mentor: 'asc' } });

export const selected = posts.findMany({
  select: ['id'],
  include: { author: { select: ['name'] }, fans: false, views: flag },
});
expectTypeOf<keyof (typeof selected)[number]>().toEqualTypeOf<'id' | 'author' | 'views'>();
expectTypeOf(selected.map(({ views }) => views?.length)).toEqualTypeOf<(number | undefined)[]>();
expectTypeOf(comments.findMany({ include: { post: true } }).map((comment) => comment.post)).toEqualTypeOf<
  PostRow[]
>();

const include = { author: { select: ['name'] }, _count: { fans: true } } as const satisfies PostInclude;
export const kept: PostWith<typeof include>[] = posts.findMany({ include });
posts.watch({ include }, (rows) =>
  expectTypeOf(rows.map(({ author }) => author.name)).toEqualTypeOf<string[]>(),
);
export const circle = posts.findFirst({
  include: { fans: { include: { liked: { include: { author: { include: { pupils: true } } } } } } },
});
expectTypeOf(circle?.fans[0]?.liked[0]?.author.pupils).toEqualTypeOf<readonly UserRow[] | undefined>();

// @ts-expect-error
posts.findMany({ include: { author: true, autor: true } });
// @ts-expect-error
posts.findMany({ include: { comments: { limit: 1, where: { hidden: true, hiden: true } } } });
// @ts-expect-error
posts.findMany({ include: { author: { limit: 1 } } });
// @ts-expect-error
posts.findMany({ include: { _count: { author: true } } });
// @ts-expect-error
posts.count({ author: { some: {} } });
posts.count({ fans: { _count: { between: [1, 5] } }, comments: { _count: 0 } });
// @ts-expect-error: a relation to one has no count
posts.count({ author: { _count: 1 } });
// @ts-expect-error: a count is a number
posts.count({ fans: { _count: { gt: '1' } } });
// @ts-expect-error
posts.count({ 'place.city': 1 });
// @ts-expect-error
posts.count({ 'place.town': 'a' });
// @ts-expect-error
comments.count({ 'link.host': 'a' });
// @ts-expect-error
posts.findMany({ orderBy: { score: { direction: 'asc', locale: 'de' } } });

export const groups = posts.aggregate({
  groupBy: ['tags', 'place.city'],
  sum: ['score'],
  orderBy: [{ sum: { score: 'desc' } }, { count: 'asc' }],
  limit: 5,
});
expectTypeOf(groups.map(({ group }) => group)).toEqualTypeOf<
  { readonly tags: string; readonly 'place.city': string | undefined }[]
>();
// @ts-expect-error
posts.aggregate({ groupBy: ['tags'], orderBy: { score: 'asc' } });
posts.findMany({
  distinct: ['authorId', 'place.owner.name'],
  where: { tags: { hasSome: ['a'], isEmpty: false } },
});
expectTypeOf(posts.findByPlaceCity).parameter(0).toEqualTypeOf<string>();
expectTypeOf(users.upsertByEmail({ name: '', year: 1 }, ({ year }) => ({ year }))).toEqualTypeOf<UserRow>();
posts.insert({ title: '', authorId: 1 });

export const search = validators.posts.query({
  id: true,
  'place.city': true,
  author: { mentor: { name: true } },
});
declare const asked: StandardSchemaV1.InferOutput<typeof search>;
export const answer = posts.page({ ...asked, where: { AND: [{ score: 1 }, asked.where] } });
expectTypeOf<keyof (typeof answer.rows)[number]>().toEqualTypeOf<'id'>();
// @ts-expect-error
validators.posts.query({ id: true, author: { name: true, nmae: true } });
// @ts-expect-error
validators.posts.query({ id: true, author: true });

// What may not have been asked for may be absent.
const [maybe] = posts.findMany({ include: flag ? { fans: true } : undefined });
expectTypeOf((maybe as NonNullable<typeof maybe>).fans).toEqualTypeOf<readonly UserRow[] | undefined>();
expectTypeOf<keyof NonNullable<typeof none>>().toEqualTypeOf<keyof PostRow>();
export const none = posts.findFirst({ include: undefined });
expectTypeOf(posts.page({ limit: 1, total: flag }).total).toEqualTypeOf<number | undefined>();
export function list<const Included extends PostInclude>(wanted: Included): PostWith<Included>[] {
  return posts.findMany({ include: wanted });
}

export const either: Awaitable<PostRepository> = posts;
export async function service(): Promise<string | undefined> {
  const later: AsyncDatabase = await openAsyncDatabase();
  return later.transaction(
    async (tx) => (await tx.posts.findFirst({ include: { author: true } }))?.author.label,
  );
}

export const body = validators.posts.insert.omit('authorId', 'score');
body satisfies StandardSchemaV1 & StandardJSONSchemaV1;
declare const output: StandardSchemaV1.InferOutput<typeof body>;
posts.insert({ ...output, authorId: 1 });
expectTypeOf<keyof typeof output>().toEqualTypeOf<'title' | 'tags' | 'place' | 'updated'>();
({ title: '', updated: '2025-03-04', place: { city: '', code: '1' } }) satisfies StandardSchemaV1.InferInput<
  typeof body
>;
// @ts-expect-error
validators.posts.patch.pick('id');

// Reports, by a path into an object at the end of a relation, and by a reference that has its relation's name.
export const report = comments.aggregate({
  groupBy: [{ field: 'post.updated', by: 'month', timeZone: 'Europe/Oslo' }, 'post.author.mentor'],
  sum: ['post.place.code'],
  max: ['post.place.since', 'author.mentor.name'],
});
expectTypeOf(report.map(({ group }) => group)).toEqualTypeOf<
  { readonly 'post.updated': Date; readonly 'post.author.mentor': number | null }[]
>();
expectTypeOf(report.map(({ sum }) => sum['post.place.code'])).toEqualTypeOf<bigint[]>();
expectTypeOf(report.map(({ max }) => max)).toEqualTypeOf<
  { readonly 'post.place.since': Date | undefined; readonly 'author.mentor.name': string | undefined }[]
>();
