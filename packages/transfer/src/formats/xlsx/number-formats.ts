// Dates, times and postal codes are all numbers in a workbook. Only a cell's format tells them apart.
import { format, getFormatInfo, isValidFormat, tokenize } from 'numfmt';
import { type Cell, SheetValue } from '../sink.js';
import type { Archive } from './archive.js';

export type NumberReader = (value: number) => Cell;

type Clock = 'date' | 'time' | 'duration';

const DAY = 86_400_000;

/**
 * The formats that a workbook gives by number alone, with those of East Asia and Thailand. 34, 35, 55 and 56 are times in
 * China and dates in Japan, which comes out right since a time of a day or more is read as a date.
 */
const BUILT_IN: Readonly<Record<Clock, readonly number[]>> = {
  date: [14, 15, 16, 17, 22, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 57, 58, 71, 72, 73, 74, 77, 81],
  time: [18, 19, 20, 21, 32, 33, 34, 35, 45, 47, 55, 56, 75, 76, 78, 80],
  duration: [46, 79],
};

/** For each style of a cell, what reads its numbers, unless they are plain. */
export async function numberReaders(
  archive: Archive,
  part: string,
  is1904: boolean,
): Promise<(NumberReader | undefined)[]> {
  const [codes, styles] = [new Map<number, string>(), [] as number[]];
  await archive.visit(part, {
    open(name, { numFmtId = '0', formatCode = '' }, parent) {
      if (name === 'numFmt' && parent === 'numFmts') codes.set(Number(numFmtId), formatCode);
      if (name === 'xf' && parent === 'cellXfs') styles.push(Number(numFmtId));
    },
  });
  const readers = new Map([...new Set(styles)].map((id) => [id, readerOf(id, codes.get(id), is1904)]));
  return styles.map((id) => readers.get(id));
}

function readerOf(id: number, given: string | undefined, is1904: boolean): NumberReader | undefined {
  const onClock = (clock: Clock | undefined): NumberReader | undefined =>
    clock && ((value) => timeOf(value, clock, is1904));
  if (given === undefined)
    return onClock((Object.keys(BUILT_IN) as Clock[]).find((clock) => BUILT_IN[clock].includes(id)));
  // LibreOffice's choice of digits, which the library does not know.
  const code = given.replace(/\[NatNum[^\]]*\]/gi, '');
  if (!isValidFormat(code)) return onClock(clockOfForeign(code));
  const { isDate, type } = getFormatInfo(code);
  const tokens = tokenize(code).map((token) => token.type as string);
  if (isDate) return onClock(tokens.includes('DURATION') ? 'duration' : type === 'time' ? 'time' : 'date');
  if (!padsWithZeros(tokens)) return undefined;
  return (value) =>
    Number.isSafeInteger(value) && value >= 0 ? new SheetValue(format(code, value).trim(), value) : value;
}

/** For a format that the library refuses, such as one with microseconds or another calendar. */
function clockOfForeign(code: string): Clock | undefined {
  const [letters = ''] = code
    .replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^[\]]*\]|(?<=s\]?)[.,]0+/gi, '')
    .split(';');
  if (/[0#?]|general/i.test(letters) || !/[dyhs]/i.test(letters)) return undefined;
  return letters.includes('[') ? 'duration' : /[dy]/i.test(letters) ? 'date' : 'time';
}

/** Whether the section for positive numbers has several zeros, and nothing else that stands for a part of a number. */
function padsWithZeros(tokens: readonly string[]): boolean {
  const first = tokens.includes('BREAK') ? tokens.slice(0, tokens.indexOf('BREAK')) : tokens;
  return (
    first.filter((token) => token === 'ZERO').length > 1 &&
    !first.some((token) => /^(HASH|QMARK|POINT|GROUP|SCALE|COMMA|PERCENT|EXP)$/.test(token))
  );
}

/** ISO text for a date. A time is hours, minutes and seconds, unless it has a day that its format does not show. */
function timeOf(days: number, clock: Clock, is1904: boolean): Cell {
  const time = Math.round(days * DAY);
  if (Number.isSafeInteger(time) && (clock === 'duration' || (clock === 'time' && time < DAY))) {
    const hours = String(Math.floor(Math.abs(time) / 3_600_000)).padStart(2, '0');
    const rest = new Date(Math.abs(time) % DAY).toISOString().slice(13, -1).replace('.000', '');
    return `${time < 0 ? '-' : ''}${hours}${rest}`;
  }
  // Spreadsheets count a 29 February 1900.
  const start = is1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, days >= 0 && days < 60 ? 31 : 30);
  const date = new Date(start + time);
  if (date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999)
    return date.toISOString().replace('T00:00:00.000Z', '');
  return new SheetValue(
    String(days),
    days,
    'It is formatted as a date, but no date has this number. Format it as a number, or if it counts time since 1970, import it with the dateNumbers option (--date-numbers).',
  );
}
