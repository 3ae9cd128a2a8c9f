import { hex } from '../../binary/address';
import { divide, realOf, roundedQuotient, type FloatFormat, type Real } from './real';

/** Beyond the range of every format, and small enough to raise ten to. */
const LARGEST_EXPONENT = 20_000;

/** A C floating literal without its suffix, decimal or hexadecimal. */
export function parseReal(text: string): Real | undefined {
  const isHex = /^0x/i.test(text);
  const match = (isHex ? /^0x([\da-f]*)\.?([\da-f]*)p([-+]?\d+)$/i : /^(\d*)\.?(\d*)(?:e([-+]?\d+))?$/i).exec(text);
  if (!match || match[1] + match[2] === '') return undefined;
  const [, whole, fraction, power = '0'] = match;
  const exponent = Math.max(-LARGEST_EXPONENT, Math.min(LARGEST_EXPONENT, Number(power)));
  if (isHex) return realOf(BigInt(`0x${whole}${fraction}`), exponent - 4 * fraction.length);
  const digits = BigInt(whole + fraction);
  const tens = BigInt(exponent - fraction.length);
  return tens >= 0n ? realOf(digits * 10n ** tens) : divide(realOf(digits), realOf(10n ** -tens));
}

/** The magnitude times `10 ** tens`, rounded to an integer. */
function scaled({ mantissa, exponent }: Real, tens: number): bigint {
  const factor = (twos: number, power: number): bigint =>
    (10n ** BigInt(Math.max(power, 0))) << BigInt(Math.max(twos, 0));
  return roundedQuotient(mantissa * factor(exponent, tens), factor(-exponent, -tens));
}

/** The first `count` digits, and the power of ten of the first. */
function significant(real: Real, count: number): { digits: string; power: number } {
  if (real.mantissa === 0n) return { digits: '0'.repeat(count), power: 0 };
  // The estimate is never too high.
  for (let power = Math.floor((real.mantissa.toString(2).length - 1 + real.exponent) * Math.log10(2)); ; power++) {
    const digits = scaled(real, count - 1 - power).toString();
    if (digits.length <= count) return { digits, power };
  }
}

function fixed(real: Real, decimals: number): string {
  const digits = String(scaled(real, decimals)).padStart(decimals + 1, '0');
  return decimals > 0 ? `${digits.slice(0, -decimals)}.${digits.slice(-decimals)}` : digits;
}

function scientific(real: Real, decimals: number): string {
  const { digits, power } = significant(real, decimals + 1);
  const exponent = `${power < 0 ? '-' : '+'}${String(Math.abs(power)).padStart(2, '0')}`;
  return `${digits[0]}${decimals > 0 ? '.' : ''}${digits.slice(1)}e${exponent}`;
}

function general(real: Real, count: number): string {
  const { power } = significant(real, count);
  const text = power < -4 || power >= count ? scientific(real, count - 1) : fixed(real, count - 1 - power);
  return text.replace(/(?:\.0*|(\.\d*[1-9])0*)(?=e|$)/, '$1');
}

/** As C's `%.Nf`, `%.Ne` and `%.Ng`. */
export function printfReal(real: Real, style: 'f' | 'e' | 'g', precision: number): string {
  const sign = real.negative ? '-' : '';
  if (real.kind !== 'finite') return sign + (real.kind === 'nan' ? 'nan' : 'inf');
  if (style === 'g') return sign + general(real, Math.max(precision, 1));
  return sign + (style === 'f' ? fixed : scientific)(real, precision);
}

/** As gdb prints it. */
export function realText(real: Real, format: FloatFormat): string {
  const text = printfReal(real, 'g', format.digits);
  return real.kind === 'nan' ? `${text}(${hex(real.mantissa)})` : text;
}
