import { i64, type I64, type V128 } from '../../wasm/expression';
import {
  and,
  andNot,
  bytes,
  dotProduct,
  dwords,
  isAnySet,
  type Lanes,
  or,
  qwords,
  select,
  type Signedness,
  words,
  xor,
  ZERO,
} from '../../wasm/simd';
import { FlagSource, packFlags } from '../flag-bits';
import type { Semantics, SemanticsTable, Translation } from '../translation';
import { acrossBoth, binary, immediateOf, readVector, unary, writeVector } from './operands';

/** A count of the lane's width or more shifts every bit out. */
function shift(lanes: Lanes, direction: 'shl' | 'shr' | 'sar'): Semantics {
  const shifted = (t: Translation): V128 => {
    const emptied = (value: V128): V128 => (direction === 'sar' ? lanes.sar(value, lanes.bits - 1) : ZERO);
    if (t.instruction.operands[1].kind === 'immediate') {
      const [value, count] = [readVector(t, 0), immediateOf(t)];
      return count < lanes.bits ? lanes[direction](value, count) : emptied(value);
    }
    const count = t.hold(qwords.extract(readVector(t, 1), 0));
    const value = readVector(t, 0);
    return count.below(lanes.bits).select(lanes[direction](value, count.toI32()), emptied(value));
  };
  return (t) => writeVector(t, 0, shifted(t));
}

/** Forms 32-bit products, and keeps the upper halves of what `adjust` makes of them. */
function multiplyHigh(signedness: Signedness, adjust = (products: V128): V128 => products): Semantics {
  return binary((a, b) => {
    const [low, high] = (['low', 'high'] as const).map((half) => adjust(dwords.multiplyWide(a, b, half, signedness)));
    return words.shuffle(low, high, (lane) => lane * 2 + 1);
  });
}

function multiplyEven(signedness: Signedness): Semantics {
  const even = (value: V128): V128 => dwords.shuffle(value, value, (lane) => (lane * 2) % 4);
  return binary((a, b) => qwords.multiplyWide(even(a), even(b), 'low', signedness));
}

function multiplyAddBytes(unsigned: V128, signed: V128): V128 {
  const even = words.mul(words.shr(words.shl(unsigned, 8), 8), words.sar(words.shl(signed, 8), 8));
  return words.add(even, words.mul(words.shr(unsigned, 8), words.sar(signed, 8)), 'signed');
}

function horizontal(lanes: Lanes, operation: 'add' | 'sub', saturation?: Signedness): Semantics {
  return acrossBoth((a, b) => {
    const [even, odd] = [0, 1].map((first) => lanes.shuffle(a, b, (lane) => lane * 2 + first));
    return lanes[operation](even, odd, saturation);
  });
}

function distances(a: V128, b: V128): V128 {
  return or(bytes.sub(a, b, 'unsigned'), bytes.sub(b, a, 'unsigned'));
}

function sumDistances(a: V128, b: V128, t: Translation): V128 {
  const quarters = t.hold(dwords.addPairs(words.addPairs(distances(a, b))));
  return qwords.shr(qwords.add(quarters, qwords.shl(quarters, 32)), 32);
}

function sumSlidingDistances(a: V128, b: V128, t: Translation): V128 {
  const control = immediateOf(t);
  const terms = [0, 1, 2, 3].map((offset) => {
    const sliding = bytes.shuffle(a, a, (lane) => (control & 4) + offset + (lane % 8));
    const fixed = bytes.shuffle(b, b, () => (control & 3) * 4 + offset);
    return words.extend(distances(t.hold(sliding), t.hold(fixed)), 'low', 'unsigned');
  });
  return terms.reduce((sum, term) => words.add(sum, term));
}

function findMinimum(source: V128, t: Translation): V128 {
  // With its position below it, the first of equal words is the least.
  const ranked = (lane: number): I64 => t.hold(words.extract(source, lane).shl(16).or(lane));
  let least = ranked(0);
  for (let lane = 1; lane < words.count; lane++) {
    const next = ranked(lane);
    least = t.hold(next.below(least).select(next, least));
  }
  return dwords.replace(ZERO, 0, least.toI32().rotl(16).toI64());
}

function test(t: Translation): void {
  const [b, a] = [readVector(t, 1), readVector(t, 0)];
  const flags = packFlags({ zero: isAnySet(and(a, b)).not(), carry: isAnySet(andNot(b, a)).not() });
  t.flags.record(FlagSource.explicit, 8, flags);
}

const CRC32C_POLYNOMIAL = 0x82f63b78;

function accumulateCrc(t: Translation): void {
  const { code } = t;
  const crc = t.variable(t.read(1).xor(t.read(0).truncate(4)));
  const bytesLeft = t.variable(i64(t.size(1)));
  const again = code.loop();
  for (let bit = 0; bit < 8; bit++) code.assign(crc, crc.shr(1).xor(crc.and(1).negate().and(CRC32C_POLYNOMIAL)));
  code.assign(bytesLeft, bytesLeft.sub(1));
  code.branchIf(bytesLeft.ne(0), again);
  code.end();
  t.write(0, crc);
}

const exclusiveOr = binary((a, b) => (a === b ? ZERO : xor(a, b)));

export const packedIntegers: SemanticsTable = {
  Pmullw: binary((a, b) => words.mul(a, b)),
  Pmulld: binary((a, b) => dwords.mul(a, b)),
  Pmulhw: multiplyHigh('signed'),
  Pmulhuw: multiplyHigh('unsigned'),
  Pmulhrsw: multiplyHigh('signed', (products) => dwords.shl(dwords.add(products, dwords.splat(i64(0x4000))), 1)),
  Pmuldq: multiplyEven('signed'),
  Pmuludq: multiplyEven('unsigned'),
  Pmaddwd: binary(dotProduct),
  Pmaddubsw: binary(multiplyAddBytes),
  Phaddw: horizontal(words, 'add'),
  Phaddd: horizontal(dwords, 'add'),
  Phaddsw: horizontal(words, 'add', 'signed'),
  Phsubw: horizontal(words, 'sub'),
  Phsubd: horizontal(dwords, 'sub'),
  Phsubsw: horizontal(words, 'sub', 'signed'),
  Psadbw: binary(sumDistances),
  Mpsadbw: binary(sumSlidingDistances),
  Phminposuw: unary(findMinimum),
  Ptest: test,
  Crc32: accumulateCrc,
};

for (const [name, semantics] of Object.entries({
  And: binary(and),
  Andn: binary((a, b) => andNot(b, a)),
  Or: binary(or),
  Xor: exclusiveOr,
})) {
  for (const mnemonic of [`P${name.toLowerCase()}`, `${name}ps`, `${name}pd`]) packedIntegers[mnemonic] = semantics;
}

for (const [suffix, lanes] of Object.entries({ b: bytes, w: words, d: dwords, q: qwords })) {
  const define = (name: string, sizes: string, semantics: Semantics): void => {
    if (sizes.includes(suffix)) packedIntegers[name + suffix] = semantics;
  };
  const lanewise = (name: string, sizes: string, combine: (a: V128, b: V128) => V128): void =>
    define(name, sizes, binary(combine));

  lanewise('Padd', 'bwdq', (a, b) => lanes.add(a, b));
  lanewise('Psub', 'bwdq', (a, b) => lanes.sub(a, b));
  lanewise('Padds', 'bw', (a, b) => lanes.add(a, b, 'signed'));
  lanewise('Psubs', 'bw', (a, b) => lanes.sub(a, b, 'signed'));
  lanewise('Paddus', 'bw', (a, b) => lanes.add(a, b, 'unsigned'));
  lanewise('Psubus', 'bw', (a, b) => lanes.sub(a, b, 'unsigned'));
  lanewise('Pavg', 'bw', (a, b) => lanes.average(a, b));
  lanewise('Pmins', 'bwd', (a, b) => lanes.min(a, b, 'signed'));
  lanewise('Pmaxs', 'bwd', (a, b) => lanes.max(a, b, 'signed'));
  lanewise('Pminu', 'bwd', (a, b) => lanes.min(a, b, 'unsigned'));
  lanewise('Pmaxu', 'bwd', (a, b) => lanes.max(a, b, 'unsigned'));
  lanewise('Pcmpeq', 'bwdq', (a, b) => lanes.equal(a, b));
  lanewise('Pcmpgt', 'bwdq', (a, b) => lanes.greater(a, b));
  lanewise('Psign', 'bwd', (a, b) => andNot(select(lanes.greater(ZERO, b), lanes.negate(a), a), lanes.equal(b, ZERO)));
  define('Pabs', 'bwd', unary((source) => lanes.abs(source)));
  define('Psll', 'wdq', shift(lanes, 'shl'));
  define('Psrl', 'wdq', shift(lanes, 'shr'));
  define('Psra', 'wd', shift(lanes, 'sar'));
}
