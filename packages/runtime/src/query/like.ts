// A pattern is the pieces between its `%`s. Each piece has a fixed length, so its first occurrence after the piece
// before is as good as any other, and matching never goes back to an earlier piece.

/** Keeps the worst case, the text's length times a piece's, small. */
export const MAX_PATTERN_LENGTH = 1000;

const TOKEN = /\\?./gsu;

export function endsInEscape(pattern: string): boolean {
  return pattern.match(TOKEN)?.at(-1) === '\\';
}

/** The text that every match starts with. */
export function literalPrefix(pattern: string): string {
  let prefix = '';
  for (const token of pattern.match(TOKEN) ?? []) {
    if (token === '%' || token === '_') break;
    prefix += unescaped(token);
  }
  return prefix;
}

export function likeMatcher(pattern: string): (text: string) => boolean {
  const sources = [''];
  for (const token of pattern.match(TOKEN) ?? []) {
    if (token === '%') sources.push('');
    else
      sources[sources.length - 1] +=
        token === '_' ? '.' : `\\u{${unescaped(token).codePointAt(0)?.toString(16)}}`;
  }
  const pieces = sources.flatMap((source, i) => {
    if (source === '' && sources.length > 1) return [];
    return new RegExp(i === sources.length - 1 ? `${source}$` : source, i === 0 ? 'suy' : 'sug');
  });
  return (text) => {
    let at = 0;
    for (const piece of pieces) {
      piece.lastIndex = at;
      if (!piece.test(text)) return false;
      at = piece.lastIndex;
    }
    return true;
  };
}

function unescaped(token: string): string {
  return token.startsWith('\\') ? token.slice(1) : token;
}
