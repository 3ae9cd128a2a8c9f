import { toBytes } from '../../binary/bytes';
import type { BaseType, Type } from '../../binary/model/types';
import { EvaluationError } from '../values/errors';
import { encodeReal, floatFormat } from '../values/real';
import { parseReal } from '../values/real-text';
import { arrayOf, builtin } from '../values/types';

export interface Constant {
  readonly type: Type;
  readonly bytes: Uint8Array;
}

const ESCAPES: Record<string, number> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 };
const characterTypes: Record<string, BaseType> = { L: builtin.wchar_t, u: builtin.char16_t, U: builtin.char32_t };

export function constant(type: Type, bits: bigint): Constant {
  return { type, bytes: toBytes(bits, type.size ?? 8) };
}

export function numberLiteral(spelling: string): Constant {
  const text = spelling.replaceAll("'", '').toLowerCase();
  const integer = /^(0x[\da-f]+|0b[01]+|0[0-7]*|[1-9]\d*)(u?l{0,2}|l{1,2}u)$/.exec(text);
  if (integer) return integerLiteral(integer[1], integer[2]);
  const [, digits, suffix] = /^(.*?)([fl]?)$/.exec(text)!;
  const real = /[.ep]/.test(digits) ? parseReal(digits) : undefined;
  if (!real) throw new EvaluationError(`Invalid number "${spelling}".`);
  const type = suffix === 'f' ? builtin.float : suffix === 'l' ? builtin['long double'] : builtin.double;
  return constant(type, encodeReal(real, floatFormat(type)));
}

/** Its type is the first that holds it, of those that C allows for its base and suffix. */
function integerLiteral(digits: string, suffix: string): Constant {
  const value = BigInt(/^0\d/.test(digits) ? `0o${digits}` : digits);
  const widths = (['int', 'long', 'long long'] as const).slice(suffix.replace('u', '').length);
  for (const width of widths) {
    const bits = BigInt(builtin[width].size * 8);
    if (!suffix.includes('u') && value < 1n << (bits - 1n)) return constant(builtin[width], value);
    const mayBeUnsigned = suffix.includes('u') || digits.startsWith('0') || bits === 64n;
    if (mayBeUnsigned && value < 1n << bits) return constant(builtin[`unsigned ${width}`], value);
  }
  throw new EvaluationError('Numeric constant too large.');
}

/** The code units of a literal in either kind of quotes, and their type. */
export function unquote(literal: string): { type: BaseType; units: number[] } {
  const opening = literal.search(/["']/);
  const type = characterTypes[literal.slice(0, opening)] ?? builtin.char;
  const encode = (text: string): number[] => {
    if (type.size === 1) return [...Buffer.from(text)];
    return (type.size === 2 ? text.split('') : [...text]).map((unit) => unit.codePointAt(0)!);
  };
  const parts = literal
    .slice(opening + 1, -1)
    .matchAll(/\\([0-7]{1,3})|\\x([\da-fA-F]{1,8})|\\u([\da-fA-F]{4})|\\(.)|[^\\]+/gs);
  const units = [...parts].flatMap(([plain, octal, hexadecimal, universal, escape]) => {
    if (octal || hexadecimal) return [octal ? parseInt(octal, 8) : parseInt(hexadecimal, 16)];
    if (universal) return encode(String.fromCharCode(parseInt(universal, 16)));
    return escape && escape in ESCAPES ? [ESCAPES[escape]] : encode(escape ?? plain);
  });
  return { type, units };
}

/** Adjacent literals join. */
export function stringLiteral(literals: string[]): Constant {
  const parts = literals.map(unquote);
  const { type } = parts[0];
  const units = [...parts.flatMap((part) => part.units), 0];
  const bytes = Buffer.concat(units.map((unit) => toBytes(BigInt(unit), type.size)));
  return { type: arrayOf(type, units.length), bytes };
}
