import { hex, type Address } from '../../binary/address';
import { stripped, type Type } from '../../binary/model/types';
import type { ValueContext } from './context';
import { cannotAccess } from './errors';
import { readPrefix } from './storage';

// Characters and strings as gdb quotes them in a UTF-8 locale. No control character of the guest's gets through.

export interface TextLimits {
  /** The most characters or elements to show. */
  readonly elements: number;
  /** Longer runs of one element are counted instead. */
  readonly repeats: number;
}

export interface CharacterKind {
  readonly width: number;
  /** Of its literals: `L`, `u`, `U` or none. */
  readonly prefix: string;
}

export const defaultLimits: TextLimits = { elements: 200, repeats: 10 };
export const NARROW: CharacterKind = { width: 1, prefix: '' };
const wideKinds = new Map<string, CharacterKind>([
  ['wchar_t', { width: 4, prefix: 'L' }],
  ['char16_t', { width: 2, prefix: 'u' }],
  ['char32_t', { width: 4, prefix: 'U' }],
]);

const ESCAPES: Record<number, string> = { 7: 'a', 8: 'b', 9: 't', 10: 'n', 11: 'v', 12: 'f', 13: 'r', 27: '033' };
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Cn}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/u;
const LONGEST_STRING = 1 << 20;

/** Undefined if the type is not a character. In C the wide ones are typedefs. */
export function characterKind(type: Type): CharacterKind | undefined {
  for (let named = type; ; named = named.target) {
    const wide = 'name' in named && wideKinds.get(named.name ?? '');
    if (wide) return wide;
    if (named.kind !== 'typedef' && named.kind !== 'qualified') break;
  }
  const plain = stripped(type);
  return plain.kind === 'base' && plain.size === 1 && /Char|utf/.test(plain.encoding) ? NARROW : undefined;
}

function escaped(code: number, quote: string): string {
  const character = code <= 0x10ffff ? String.fromCodePoint(code) : '\0';
  if (character === quote || character === '\\') return `\\${character}`;
  if (!UNPRINTABLE.test(character)) return character;
  return code > 0o777 ? `\\${hex(code).slice(1)}` : `\\${ESCAPES[code] ?? octal(code)}`;
}

function octal(code: number): string {
  return code.toString(8).padStart(3, '0');
}

/** One character, or one unit that is not part of any. */
interface Glyph {
  readonly code: number;
  readonly valid: boolean;
  /** In bytes. */
  readonly length: number;
}

function glyphAt(bytes: Uint8Array, at: number, width: number): Glyph {
  const unit = (index: number): number =>
    bytes.subarray(at + index * width, at + (index + 1) * width).reduceRight((high, byte) => high * 256 + byte, 0);
  const first = width === 1 ? bytes[at] : unit(0);
  if (width === 2 && first >> 10 === 0x36 && unit(1) >> 10 === 0x37) {
    return { code: String.fromCharCode(first, unit(1)).codePointAt(0)!, valid: true, length: 4 };
  }
  if (width > 1 || first < 0x80) return { code: first, valid: true, length: width };
  const length = first >= 0xf0 ? 4 : first >= 0xe0 ? 3 : 2;
  const decoded = Buffer.from(bytes.subarray(at, at + length)).toString();
  const valid = !decoded.includes('\ufffd') && !UNPRINTABLE.test(decoded);
  return valid ? { code: decoded.codePointAt(0)!, valid, length } : { code: first, valid, length: 1 };
}

function glyphText({ code, valid }: Glyph, quote: string): string {
  return valid ? escaped(code, quote) : `\\${octal(code)}`;
}

export function quoteCharacter(bytes: Uint8Array, { width, prefix }: CharacterKind): string {
  return `${prefix}'${glyphText(glyphAt(bytes, 0, width), "'")}'`;
}

/** `"ab", 'c' <repeats 30 times>`, with `...` if there is more than is shown, or `more` beyond these bytes. */
export function quoteString(bytes: Uint8Array, kind: CharacterKind, limits: TextLimits, more = false): string {
  const segments: string[] = [];
  let literal = '';
  const endLiteral = (): void => {
    if (literal) segments.push(`"${literal}"`);
    literal = '';
  };
  let at = 0;
  for (let shown = 0; at < bytes.length && shown < limits.elements;) {
    const glyph = glyphAt(bytes, at, kind.width);
    let end = at + glyph.length;
    while (end < bytes.length && bytes[end] === bytes[end - glyph.length]) end++;
    let run = Math.floor((end - at) / glyph.length);
    // The last of a run of stray lead bytes may start a real character.
    if (!glyph.valid && run > 1 && glyphAt(bytes, at + run - 1, 1).valid) run--;
    if (run > limits.repeats) {
      endLiteral();
      segments.push(`'${glyphText(glyph, "'")}' <repeats ${run} times>`);
    } else {
      literal += glyphText(glyph, '"').repeat(run);
    }
    shown += run;
    at += run * glyph.length;
  }
  endLiteral();
  return kind.prefix + (segments.join(', ') || '""') + (more || at < bytes.length ? '...' : '');
}

export interface GuestString {
  /** Without the terminator. */
  readonly bytes: Uint8Array;
  readonly ending: 'terminator' | 'limit' | 'unreadable';
}

/** Reads at most `limit` characters of a string that ends with a zero. */
export function readString(context: ValueContext, address: Address, width = 1, limit = Infinity): GuestString {
  const most = Math.min(limit, LONGEST_STRING) * width;
  for (let size = 256; ; size *= 16) {
    const wanted = Math.min(size, most + width);
    const bytes = readPrefix(context, address, wanted);
    for (let at = 0; at + width <= bytes.length; at += width) {
      if (bytes[at] === 0 && bytes.subarray(at, at + width).every((byte) => byte === 0)) {
        return { bytes: bytes.subarray(0, at), ending: 'terminator' };
      }
    }
    if (bytes.length < wanted) return { bytes, ending: 'unreadable' };
    if (wanted > most) return { bytes: bytes.subarray(0, most), ending: 'limit' };
  }
}

export function quoteGuestString(text: GuestString, address: Address, kind: CharacterKind, limits: TextLimits): string {
  const { bytes, ending } = text;
  if (ending !== 'unreadable') return quoteString(bytes, kind, limits, ending === 'limit');
  const error = `<error: ${cannotAccess(address + BigInt(bytes.length)).message}>`;
  return bytes.length > 0 ? quoteString(bytes, kind, limits) + error : error;
}
