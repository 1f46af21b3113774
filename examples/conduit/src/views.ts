// What each response includes, and how the specification spells it.
import type { ArticleWith, CommentWith, UserRow, UserWith } from './generated/index.js';

type Viewer = UserRow | undefined;

const only = (viewer: Viewer) => ({ where: { id: { in: viewer ? [viewer.id] : [] } } });

export const profileParts = (viewer: Viewer) => ({ _count: { followers: only(viewer) } });
export const commentParts = (viewer: Viewer) => ({ author: { include: profileParts(viewer) } });
export const articleParts = (viewer: Viewer) => ({
  author: { include: profileParts(viewer) },
  fans: only(viewer),
  _count: { fans: true as const },
});

export function profileView({ username, bio, image, _count }: UserWith<ReturnType<typeof profileParts>>) {
  return { username, bio, image, following: _count.followers > 0 };
}

export function commentView(comment: CommentWith<ReturnType<typeof commentParts>>) {
  const { id, body, createdAt, updatedAt, author } = comment;
  return { id, body, createdAt, updatedAt, author: profileView(author) };
}

/** An article without its body, as lists have it. */
export function summaryView(article: Omit<ArticleWith<ReturnType<typeof articleParts>>, 'body'>) {
  const { slug, title, description, tagList, createdAt, updatedAt, author, fans, _count } = article;
  const likes = { favorited: fans.length > 0, favoritesCount: _count.fans };
  return { slug, title, description, tagList, createdAt, updatedAt, ...likes, author: profileView(author) };
}
