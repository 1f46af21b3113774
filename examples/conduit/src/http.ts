import { RowdexError } from '@rowdex/runtime';
import type { Context } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { z } from 'zod';

/** Text that a client must give. */
export const text = z.string("can't be blank").regex(/\S/, { error: "can't be blank", abort: true });

export function refuse(status: 401 | 403 | 404 | 422, subject: string, fault: string): never {
  throw new HTTPException(status, { res: Response.json({ errors: { [subject]: [fault] } }) });
}

/** The specification wraps each body in a name, as in `{ "user": { ... } }`. */
export async function bodyOf<Body>(c: Context, name: string, shape: z.ZodType<Body>): Promise<Body> {
  const body = await c.req.json().catch(() => refuse(422, 'body', 'is not JSON'));
  return shape.parse(body?.[name] ?? refuse(422, name, 'is missing'));
}

export function answerError(error: Error, c: Context): Response {
  if (error instanceof HTTPException) return error.getResponse();
  if (error instanceof z.ZodError) {
    const { fieldErrors, formErrors } = z.flattenError(error);
    return c.json({ errors: formErrors.length > 0 ? { body: formErrors } : fieldErrors }, 422);
  }
  if (error instanceof RowdexError) {
    const { code, field = 'body' } = error;
    if (code === 'DUPLICATE_KEY') return c.json({ errors: { [field]: ['has already been taken'] } }, 409);
    if (code === 'INVALID_VALUE' || code === 'INVALID_QUERY')
      return c.json({ errors: { [field]: ['is invalid'] } }, 422);
    // Another request has just deleted the article.
    if (code === 'NOT_FOUND' || code === 'REFERENCE_VIOLATION')
      return c.json({ errors: { article: ['not found'] } }, 404);
  }
  console.error(error);
  return c.json({ errors: { server: ['failed'] } }, 500);
}
