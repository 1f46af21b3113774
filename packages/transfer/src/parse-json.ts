const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** As `JSON.parse`, except that a whole number that it would round comes out as a tagged bigint. */
export function parseExactly(text: string): unknown {
  const parsed: unknown = JSON.parse(text);
  if (!/\d{16}/.test(text)) return parsed;
  return JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) => (wouldRound(token) ? `{"$bigint":"${token}"}` : token)),
  );
}

function wouldRound(token: string): boolean {
  if (!/^-?\d{16,}$/.test(token)) return false;
  const value = Number(token);
  // JavaScript prints a large number by its shortest digits, which are not its exact ones.
  return String(value) !== token && !(Number.isFinite(value) && BigInt(value) === BigInt(token));
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
