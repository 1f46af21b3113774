// `#platform` without Node. node.ts says what each export does. It also serves Jest's jsdom, which has no TextEncoder.
import type * as node from './node.js';

export const randomUUID = (): string => {
  // `crypto.randomUUID` is missing from pages that are not served securely.
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  bytes[6] = ((bytes[6] as number) & 0x0f) | 0x40;
  bytes[8] = ((bytes[8] as number) & 0x3f) | 0x80;
  const digits = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  return digits.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
};

export function crc32(text: string, seed = 0): number {
  let sum = ~seed;
  for (const byte of utf8Of(text)) {
    sum ^= byte.charCodeAt(0);
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  }
  return ~sum >>> 0;
}

// Taken before a test can fake them.
const [wait, now] = [setTimeout, performance.now.bind(performance)];

export const realDelay: typeof node.realDelay = (milliseconds) =>
  new Promise((resolve) => void wait(resolve, milliseconds));

export const nextTurn: typeof node.nextTurn = () => realDelay(0);

export const realTime: typeof node.realTime = () => now();

export const inThisContext: typeof node.inThisContext = (work) => work;

export const newContext: typeof node.newContext = () => ({
  getStore: () => undefined,
  run: (_, work) => work(),
  disable() {},
});

export const sameBytes: typeof node.sameBytes = (a, b) =>
  a.length === b.length && a.every((byte, i) => byte === b[i]);

export const asBuffer: typeof node.asBuffer = (bytes) =>
  globalThis.Buffer?.from(bytes.buffer, bytes.byteOffset, bytes.byteLength) ?? bytes;

export const newBytes: typeof node.newBytes = (length) => new Uint8Array(length);

export const writeText: typeof node.writeText = (text, bytes, start, isWide) => {
  for (let i = 0, at = start; i < text.length; i++) {
    bytes[at++] = text.charCodeAt(i);
    if (isWide) bytes[at++] = text.charCodeAt(i) >>> 8;
  }
};

export const latin1Text: typeof node.latin1Text = (bytes, start, end) => {
  const parts: string[] = [];
  // A call takes only so many arguments.
  for (let at = start; at < end; at += 8192)
    parts.push(Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, Math.min(end, at + 8192))));
  return parts.join('');
};

export const utf8Length: typeof node.utf8Length = (text) => {
  let length = text.length;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (unit >= 0x80) length += unit < 0x800 || (unit & 0xf800) === 0xd800 ? 1 : 2;
  }
  return length;
};

export const encodeBase64: typeof node.encodeBase64 = (bytes) =>
  btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));

export const decodeBase64: typeof node.decodeBase64 = (text) =>
  Uint8Array.from(bytesOf(text), (byte) => byte.charCodeAt(0));

export const encodeToken: typeof node.encodeToken = (number, text) =>
  btoa(String.fromCharCode(...[0, 8, 16, 24].map((shift) => (number >>> shift) & 0xff)) + utf8Of(text))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '');

export const textOfToken: typeof node.textOfToken = (token) =>
  decodeURIComponent(
    bytesOf(token)
      .slice(4)
      .replace(/./gs, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`),
  );

export const warn: typeof node.warn = (error) => console.warn(error);

export const heap: typeof node.heap = () => undefined;

/** With a character for each byte. */
function utf8Of(text: string): string {
  return encodeURIComponent(text).replace(/%(..)/g, (_, byte) =>
    String.fromCharCode(Number.parseInt(byte, 16)),
  );
}

/** The same, from base64. */
function bytesOf(text: string): string {
  return atob(text.replaceAll('-', '+').replaceAll('_', '/').replaceAll('=', ''));
}
