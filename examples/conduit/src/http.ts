import { RowdexError, type Validator } from '@rowdex/runtime';
import type { Context } from 'hono';
import { HTTPException } from 'hono/http-exception';

type Body = Readonly<Record<string, unknown>>;

export function refuse(status: 401 | 403 | 404 | 422, subject: string, fault: string): never {
  throw new HTTPException(status, { res: Response.json({ errors: { [subject]: [fault] } }) });
}

/** The specification wraps each body in a name, as in `{ "user": { ... } }`. */
export async function bodyOf(c: Context, name: string): Promise<Body> {
  const body = await c.req.json().catch(() => refuse(422, 'body', 'is not JSON'));
  return body?.[name] ?? refuse(422, name, 'is missing');
}

/** These fields of a body, as their model takes them. Clients send others too, which are passed over. */
export function fieldsOf<Value, Name extends keyof Value & string>(
  body: Body,
  validator: Validator<Value>,
  ...names: Name[]
): Pick<Value, Name> {
  const result = validator
    .pick(names)
    ['~standard'].validate(Object.fromEntries(names.map((name) => [name, body[name]])));
  if (result.issues === undefined) return result.value;
  const errors = result.issues.map(({ path: [name] }) => [name, [faultOf(body[String(name)])]]);
  throw new HTTPException(422, { res: Response.json({ errors: Object.fromEntries(errors) }) });
}

/** For text that no model stores as it is. */
export function textOf(value: unknown, name: string, most = Number.POSITIVE_INFINITY): string {
  const isFit = typeof value === 'string' && /\S/.test(value) && value.length <= most;
  return isFit ? value : refuse(422, name, faultOf(value));
}

/** In the specification's words. */
function faultOf(value: unknown): string {
  return typeof (value ?? '') === 'string' && !/\S/.test(`${value ?? ''}`) ? "can't be blank" : 'is invalid';
}

export function answerError(error: Error, c: Context): Response {
  if (error instanceof HTTPException) return error.getResponse();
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
