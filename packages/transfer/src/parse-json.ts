import { STRING_OR_NUMBER, wouldRound } from '@rowdex/runtime/tools';

/** As `JSON.parse`, except that a whole number that it would round comes out as a tagged bigint. */
export function parseExactly(text: string): unknown {
  const parsed: unknown = JSON.parse(text);
  if (!/\d{16}/.test(text)) return parsed;
  return JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) => (wouldRound(token) ? `{"$bigint":"${token}"}` : token)),
  );
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
