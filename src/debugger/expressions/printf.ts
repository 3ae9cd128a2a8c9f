import { hex } from '../../binary/address';
import { EvaluationError } from '../values/errors';
import { referent } from '../values/members';
import { printfReal } from '../values/real-text';
import { isArithmetic } from '../values/types';
import type { Value } from '../values/value';
import { decayed } from './conversions';
import { tokenize } from './lexer';
import { unquote } from './literals';
import { integerOf, stringOf } from './operators';

const DIRECTIVE = /%([-+ #0]*)(\d{0,4})(?:\.(\d{0,4}))?(hh|h|ll|l|L|z|j|t)?(.?)/gs;
const RADIXES: Record<string, number> = { d: 10, i: 10, u: 10, x: 16, o: 8 };

/** The expressions between the commas that are outside any brackets. */
function splitArguments(text: string): string[] {
  const parts: string[] = [];
  let [depth, start] = [0, 0];
  for (const token of tokenize(text)) {
    if (/^[([{]$/.test(token.text)) depth++;
    if (/^[)\]}]$/.test(token.text)) depth--;
    if (token.kind !== 'end' && (token.text !== ',' || depth > 0)) continue;
    parts.push(text.slice(start, token.start).trim());
    start = token.start + 1;
  }
  return parts;
}

function convert(value: Value, letter: string, flags: string, precision: number | undefined, length: string): string {
  if (letter === 'c') return String.fromCharCode(Number(integerOf(value) & 0xffn));
  if (letter === 'p') return integerOf(value) === 0n ? '(nil)' : hex(BigInt.asUintN(64, integerOf(value)));
  if (letter === 's') {
    if (referent(value).plain.kind === 'pointer' && integerOf(value) === 0n) return '(null)';
    const bytes = stringOf(value);
    if (!bytes) throw new EvaluationError('The argument for %s is not a string.');
    return Buffer.from(bytes.subarray(0, precision)).toString();
  }
  const signed = (text: string): string =>
    (text.startsWith('-') ? '' : (/\+/.exec(flags) ?? / /.exec(flags) ?? [''])[0]) + text;
  if (letter === 'f' || letter === 'e' || letter === 'g') {
    const number = decayed(value);
    if (!isArithmetic(number.type)) throw new EvaluationError(`The argument for %${letter} is not a number.`);
    return signed(printfReal(number.real(), letter, precision ?? 6));
  }
  const bits = length === 'hh' ? 8 : length === 'h' ? 16 : length ? 64 : 32;
  const isSigned = letter === 'd' || letter === 'i';
  const number = isSigned ? BigInt.asIntN(bits, integerOf(value)) : BigInt.asUintN(bits, integerOf(value));
  const digits = (number < 0n ? -number : number).toString(RADIXES[letter]).padStart(precision ?? 0, '0');
  if (isSigned) return signed(`${number < 0n ? '-' : ''}${digits}`);
  return (flags.includes('#') && number !== 0n ? ({ x: '0x', o: '0' }[letter] ?? '') : '') + digits;
}

/** gdb's `printf "format", arguments…`. */
export function printf(argument: string, evaluate: (text: string) => Value): string {
  if (argument.trim() === '')
    throw new EvaluationError('Argument required (format-control string and values to print).');
  const [literal, ...expressions] = splitArguments(argument);
  if (!/^".*"$/s.test(literal)) throw new EvaluationError('Bad format string');
  const format = Buffer.from(unquote(literal).units).toString();
  const letters = [...format.matchAll(DIRECTIVE)].map((match) => match[5]).filter((letter) => letter !== '%');
  const unknown = letters.find((letter) => !/^[diuxXocspfeEgG]$/.test(letter));
  if (unknown === '') throw new EvaluationError('Incomplete format specifier at end of format string');
  if (unknown) throw new EvaluationError(`Unrecognized format specifier '${unknown}' in printf`);
  if (letters.length !== expressions.length)
    throw new EvaluationError('Wrong number of arguments for specified format-string');

  const values = expressions.map(evaluate);
  return format.replace(
    DIRECTIVE,
    (_, flags: string, width: string, digits?: string, length = '', letter: string = '') => {
      if (letter === '%') return letter;
      const lower = letter.toLowerCase();
      const converted = convert(
        values.shift()!,
        lower,
        flags,
        digits === undefined ? undefined : Number(digits),
        length,
      );
      const text = letter === lower ? converted : converted.toUpperCase();
      if (flags.includes('-')) return text.padEnd(Number(width));
      if (!flags.includes('0') || 'csp'.includes(letter)) return text.padStart(Number(width));
      const [prefix] = /^(?:[-+ ]|0x)?/i.exec(text)!;
      return prefix + text.slice(prefix.length).padStart(Number(width) - prefix.length, '0');
    },
  );
}
