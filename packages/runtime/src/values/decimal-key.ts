// A decimal's key is a text that orders as the number does, whatever its scale. It must stay as it is, since snapshots hold it.
//
// The first character says the sign and the count of whole digits, or for a long number that six digits of that count follow.
// Then come the digits, with no zero at the end of a fraction. A negative number has each as nine less it, and an end mark.

const MIDDLE = 0x60;
const LONG = 31;
const END = '~';

const turned = (digits: string): string => digits.replace(/\d/g, (digit) => String(9 - Number(digit)));

/** Of a plain form. */
export function decimalKey(plain: string): string {
  const [start, point] = [Number(plain[0] === '-'), plain.indexOf('.')];
  let end = plain.length;
  if (point >= 0) while (end > point && (plain[end - 1] === '0' || end - 1 === point)) end--;
  const count = (point < 0 ? end : point) - start;
  const digits = (count < LONG ? '' : String(count).padStart(6, '0')) + plain.slice(start, end);
  return start === 0
    ? String.fromCharCode(MIDDLE + Math.min(count, LONG)) + digits
    : String.fromCharCode(MIDDLE - Math.min(count, LONG)) + turned(digits) + END;
}

/** The decimal that a key stands for. A decimal is returned as it is. */
export function decimalOfKey(key: string): string {
  const count = key.charCodeAt(0) - MIDDLE;
  if (!(Math.abs(count) <= LONG)) return key;
  const digits = key.slice(Math.abs(count) === LONG ? 7 : 1);
  return count > 0 ? digits : `-${turned(digits.slice(0, -1))}`;
}
