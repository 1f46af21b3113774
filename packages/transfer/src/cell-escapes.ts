// A spreadsheet takes a leading apostrophe to mean text. So does this, in three cases:
//
//   '=1+1    text that would run as a formula
//   '        the empty string, where an empty cell would mean a missing value
//   '\JSON   any other value that a cell cannot spell, such as half a surrogate pair

const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;
const JSON_MARK = "'\\";

export function protectText(text: string): string {
  if (!text.isWellFormed() || text.startsWith(JSON_MARK) || unprotectText(text) !== text)
    return jsonCell(text);
  return FORMULA.test(text) ? `'${text}` : text;
}

export function unprotectText(cell: string): string {
  return cell.startsWith("'") && (cell.length === 1 || FORMULA.test(cell.slice(1))) ? cell.slice(1) : cell;
}

export function jsonCell(json: unknown): string {
  return JSON_MARK + JSON.stringify(json);
}

/** The JSON text in a cell that `jsonCell` made. */
export function jsonIn(cell: string): string | undefined {
  return cell.startsWith(JSON_MARK) ? cell.slice(JSON_MARK.length) : undefined;
}
