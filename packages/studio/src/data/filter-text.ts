// Filters for links, in the language of `parseWhere`.

const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '\\': '\\\\' };

export function nameText(field: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(field) && !/^(and|or|not)$/i.test(field) ? field : quoted(field, '"');
}

/** Of a key. */
export function valueText(value: unknown): string {
  if (typeof value === 'string') return stringText(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (value instanceof Date) return `date '${value.toISOString().replace('T00:00:00.000Z', '')}'`;
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return String(value);
  // The language has no word for infinity, and refuses digits that a number would round.
  return Number.isFinite(value) ? value.toExponential() : `${Math.sign(value)}e999`;
}

/** A text box drops line breaks, and an address spoils half a surrogate pair, so those are escaped. */
function stringText(text: string): string {
  if (!/[\p{Cc}\p{Cs}]/u.test(text)) return quoted(text, "'");
  const escapeOf = (character: string): string =>
    ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `e${quoted(text.replace(/[\p{Cc}\p{Cs}\\]/gu, escapeOf), "'")}`;
}

function quoted(text: string, quote: string): string {
  return quote + text.replaceAll(quote, quote + quote) + quote;
}
