import type { Expression, I32, I64, V128 } from '../../wasm/expression';
import { doubles, type FloatLanes, singles } from '../../wasm/float';
import { and, dwords, isAnySet, type Lanes, lanesOf, or, qwords, ZERO } from '../../wasm/simd';
import { identity, operate } from '../softfloat/arithmetic';
import { encode, fromInteger, SINGLE } from '../softfloat/real';
import { round, Rounding, toSignedBits } from '../softfloat/rounding';
import type { Semantics, SemanticsTable, Translation } from '../translation';
import { checked, type Lane, repeatLow } from './checked';
import { operandChecks } from './floats';
import { ALREADY_INEXACT, hasSettings, TO_NEAREST } from './mxcsr';
import { binary, readVector, unary, writeVector } from './operands';
import { areNormal, formatOf } from './plain-float';

const MAY_ROUND = [TO_NEAREST, ALREADY_INEXACT];

/** `isSmall` says that every integer fits in the significand. */
function fromIntegers(
  t: Translation,
  floats: FloatLanes,
  from: Lanes,
  count: number,
  source: V128,
  host: V128,
  isSmall: I32,
): V128 {
  const format = formatOf(floats);
  if (from.bits <= format.precision) return host;
  return checked(t, {
    operands: [source, source],
    from,
    to: floats.lanes,
    count,
    host,
    usual: () => [isSmall],
    otherwise: () => hasSettings(MAY_ROUND),
    exact: ({ environment, bits }) =>
      encode(format, round(environment, fromInteger(BigInt.asIntN(from.bits, bits[0])), format)),
  });
}

function fromScalarInteger(floats: FloatLanes): Semantics {
  const limit = 1n << BigInt(formatOf(floats).precision);
  return (t) => {
    const value = t.hold(t.read(1).signExtend(t.size(1)));
    const isSmall = value.add(limit).below(2n * limit);
    const result = fromIntegers(t, floats, lanesOf(t.size(1)), 1, qwords.splat(value), floats.fromI64(value), isSmall);
    writeVector(t, 0, floats.lanes.blend(readVector(t, 0), result, 1));
  };
}

function fromDwords(floats: FloatLanes, count: number): Semantics {
  return binary((destination, source, t) => {
    const isSmall = isAnySet(dwords.shr(dwords.abs(source), SINGLE.precision)).not();
    const result = fromIntegers(t, floats, dwords, count, source, floats.fromDwords(source), isSmall);
    return count < floats.lanes.count ? qwords.blend(destination, result, 1) : result;
  });
}

interface ToIntegers<T> {
  readonly floats: FloatLanes;
  readonly to: Lanes;
  readonly count: number;
  readonly truncates: boolean;
  readonly convert: (whole: V128) => T;
}

function toIntegers<T extends Expression>(t: Translation, { floats, to, count, truncates, convert }: ToIntegers<T>): T {
  const source = repeatLow(t, floats.lanes, count, readVector(t, 1));
  const whole = truncates ? source : t.hold(floats.round(source, 'nearest'));
  const fits = floats.less(floats.abs(whole), floats.constant(2 ** (to.bits - 1)));
  return checked(t, {
    operands: [source, source],
    from: floats.lanes,
    to,
    count,
    host: convert(whole),
    usual: () => [hasSettings(truncates ? [ALREADY_INEXACT] : MAY_ROUND), floats.all(fits)],
    otherwise: () => floats.all(and(fits, floats.equal(floats.round(source, 'nearest'), source))),
    exact: ({ environment, real }) => {
      if (truncates) environment.rounding = Rounding.towardZero;
      return toSignedBits(environment, real(0, floats), to.bits);
    },
  });
}

function toScalarInteger(floats: FloatLanes, truncates: boolean): Semantics {
  const convert = (whole: V128): I64 => floats.toI64(whole);
  return (t) => t.write(0, toIntegers(t, { floats, to: lanesOf(t.size(0)), count: 1, truncates, convert }));
}

function toDwords(floats: FloatLanes, count: number, truncates: boolean): Semantics {
  const convert = (whole: V128): V128 => floats.toDwords(whole);
  return (t) => writeVector(t, 0, toIntegers(t, { floats, to: dwords, count, truncates, convert }));
}

function changePrecision(from: FloatLanes, to: FloatLanes): (lane: Lane) => bigint {
  const format = formatOf(to);
  return ({ environment, real }) =>
    encode(format, round(environment, operate(environment, identity, real(0, from)), format));
}

function widen(t: Translation, count: number, operand: V128): V128 {
  const source = repeatLow(t, dwords, count, operand);
  return checked(t, {
    operands: [source, source],
    from: dwords,
    to: qwords,
    count,
    host: doubles.fromOtherPrecision(source),
    ...operandChecks({ t, floats: singles, count, a: source, b: source }),
    exact: changePrecision(singles, doubles),
  });
}

function narrow(t: Translation, count: number, operand: V128): V128 {
  const source = repeatLow(t, qwords, count, operand);
  const isNormal = (result: V128): V128 => qwords.extend(areNormal(singles, result), 'low', 'signed');
  const isExact = (result: V128): V128 => doubles.equal(doubles.fromOtherPrecision(result), source);
  return checked(t, {
    operands: [source, source],
    from: qwords,
    to: dwords,
    count,
    host: singles.fromOtherPrecision(source),
    usual: (result) => [hasSettings(MAY_ROUND), doubles.all(isNormal(result))],
    otherwise: (result) => doubles.all(or(doubles.equal(source, ZERO), and(isNormal(result), isExact(result)))),
    exact: changePrecision(doubles, singles),
  });
}

export const conversions: SemanticsTable = {
  Cvtsi2ss: fromScalarInteger(singles),
  Cvtsi2sd: fromScalarInteger(doubles),
  Cvtdq2ps: fromDwords(singles, 4),
  Cvtpi2ps: fromDwords(singles, 2),
  Cvtdq2pd: fromDwords(doubles, 2),
  Cvtpi2pd: fromDwords(doubles, 2),
  Cvtps2pd: unary((source, t) => widen(t, 2, source)),
  Cvtpd2ps: unary((source, t) => narrow(t, 2, source)),
  Cvtss2sd: binary((destination, source, t) => qwords.blend(destination, widen(t, 1, source), 1)),
  Cvtsd2ss: binary((destination, source, t) => dwords.blend(destination, narrow(t, 1, source), 1)),
};

for (const truncates of [false, true]) {
  const prefix = truncates ? 'Cvtt' : 'Cvt';
  conversions[`${prefix}ss2si`] = toScalarInteger(singles, truncates);
  conversions[`${prefix}sd2si`] = toScalarInteger(doubles, truncates);
  conversions[`${prefix}ps2dq`] = toDwords(singles, 4, truncates);
  conversions[`${prefix}ps2pi`] = toDwords(singles, 2, truncates);
  conversions[`${prefix}pd2dq`] = conversions[`${prefix}pd2pi`] = toDwords(doubles, 2, truncates);
}
