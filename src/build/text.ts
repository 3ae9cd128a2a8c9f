// The one place that turns the bytes of a file that a user saved into text.

import { isUtf8 } from 'node:buffer';

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'gb18030' | 'windows-1252';

/** Well below the longest string that V8 can make. */
const largestText = 2 ** 27;

/** With no byte-order mark, UTF-16 shows in the zero byte of each ASCII character. */
function utf16Of(bytes: Uint8Array): Encoding | undefined {
  const mark = (bytes[0] << 8) | bytes[1];
  if (mark === 0xfffe) return 'utf-16le';
  if (mark === 0xfeff) return 'utf-16be';
  const head = bytes.subarray(0, 4096);
  const zeros = [0, 0];
  for (let index = 0; index < head.length; index++) if (head[index] === 0) zeros[index % 2]++;
  const [fewer, more] = [Math.min(...zeros), Math.max(...zeros)];
  if (bytes.length % 2 !== 0 || more <= head.length / 4 || fewer * 10 > more) return undefined;
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

function count(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}

/** GB18030 is a superset of GBK. Neither is marked in a file, so they are told from the rest by their byte pairs. */
export function encodingOf(bytes: Uint8Array): Encoding {
  const utf16 = utf16Of(bytes);
  if (utf16) return utf16;
  if (isUtf8(bytes)) return 'utf-8';
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const damaged = buffer.toString();
  if (count(damaged, /[\u0800-\ufffc]/g) > count(damaged, /\ufffd/g)) return 'utf-8';
  const raw = buffer.toString('latin1');
  // An accent stands alone inside a word. The two bytes of a Chinese character are mostly both high.
  return count(raw, /[a-z][\x80-\xff](?![\x80-\xff])/gi) > count(raw, /[\x80-\xff]{2}/g) ? 'windows-1252' : 'gb18030';
}

/** The text with no byte-order mark, and with every line end (CRLF or CR) as `\n`. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, '\n');
}

/** As a Linux editor would have saved it. Nothing if it is that already, or if it is not certainly text. */
export function asLinuxText(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length > largestText || encodingOf(bytes) === 'windows-1252') return undefined;
  const text = decodeText(bytes);
  const plain = Buffer.from(text);
  return plain.equals(bytes) || /(?![\t\n\f])[\p{Cc}\ufffd]/u.test(text) ? undefined : plain;
}
