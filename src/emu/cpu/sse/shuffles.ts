import { i64, type V128 } from '../../wasm/expression';
import { and, bytes, dwords, type Half, type Lanes, qwords, select, swizzle, words, ZERO } from '../../wasm/simd';
import type { Semantics, SemanticsTable, Translation } from '../translation';
import { acrossBoth, binary, immediateOf, isMmx, readVector, unary, writeVector } from './operands';

function interleave(lanes: Lanes, half: Half): Semantics {
  return binary((a, b, t) => {
    const first = half === 'low' ? 0 : t.size(0) / lanes.size / 2;
    return lanes.shuffle(a, b, (lane) => first + (lane >> 1) + (lane & 1) * lanes.count);
  });
}

/** Each of the four lanes from `first` on is chosen among those four, by two bits of the immediate. */
function shuffleFour(lanes: Lanes, first: number): Semantics {
  return unary((source, t) => {
    const choose = (lane: number): number => first + ((immediateOf(t) >> ((lane & 3) * 2)) & 3);
    return lanes.shuffle(source, source, (lane) => ((lane & ~3) === first ? choose(lane) : lane));
  });
}

/** The low half is chosen from the destination, and the high half from the source. */
function shuffleHalves(lanes: Lanes): Semantics {
  const { count } = lanes;
  const bitsEach = Math.log2(count);
  return binary((a, b, t) =>
    lanes.shuffle(a, b, (lane) => ((immediateOf(t) >> (lane * bitsEach)) % count) + (lane < count / 2 ? 0 : count)),
  );
}

function rearrange(lanes: Lanes, order: number[]): Semantics {
  return unary((source) => lanes.shuffle(source, source, (lane) => order[lane]));
}

/** The low half of high:low, shifted right by whole bytes. */
function shiftBytesRight(high: V128, low: V128, count: number): V128 {
  if (count >= 2 * bytes.count) return ZERO;
  if (count > bytes.count) return shiftBytesRight(ZERO, high, count - bytes.count);
  return bytes.shuffle(low, high, (lane) => lane + count);
}

function shiftWhole(shift: (value: V128, count: number) => V128): Semantics {
  return (t) => writeVector(t, 0, shift(readVector(t, 0), Math.min(immediateOf(t), bytes.count)));
}

function align(a: V128, b: V128, t: Translation): V128 {
  if (!isMmx(t)) return shiftBytesRight(a, b, immediateOf(t));
  const both = qwords.shuffle(b, a, (lane) => lane * 2);
  return shiftBytesRight(ZERO, both, immediateOf(t));
}

function blend(lanes: Lanes): Semantics {
  return binary((a, b, t) => lanes.blend(a, b, immediateOf(t)));
}

function blendByXmm0(lanes: Lanes): Semantics {
  return binary((a, b, t) => select(lanes.greater(ZERO, t.xmm(0)), b, a));
}

export const shuffles: SemanticsTable = {
  Punpcklbw: interleave(bytes, 'low'),
  Punpcklwd: interleave(words, 'low'),
  Punpckldq: interleave(dwords, 'low'),
  Punpcklqdq: interleave(qwords, 'low'),
  Punpckhbw: interleave(bytes, 'high'),
  Punpckhwd: interleave(words, 'high'),
  Punpckhdq: interleave(dwords, 'high'),
  Punpckhqdq: interleave(qwords, 'high'),
  Unpcklps: interleave(dwords, 'low'),
  Unpcklpd: interleave(qwords, 'low'),
  Unpckhps: interleave(dwords, 'high'),
  Unpckhpd: interleave(qwords, 'high'),
  Movlhps: interleave(qwords, 'low'),
  Movhlps: binary((a, b) => qwords.shuffle(b, a, (lane) => lane * 2 + 1)),
  Movddup: rearrange(qwords, [0, 0]),
  Movsldup: rearrange(dwords, [0, 0, 2, 2]),
  Movshdup: rearrange(dwords, [1, 1, 3, 3]),

  Pshufd: shuffleFour(dwords, 0),
  Pshufw: shuffleFour(words, 0),
  Pshuflw: shuffleFour(words, 0),
  Pshufhw: shuffleFour(words, 4),
  Shufps: shuffleHalves(dwords),
  Shufpd: shuffleHalves(qwords),
  Pshufb: binary((a, b, t) => swizzle(a, and(b, bytes.splat(i64(0x80 | (t.size(0) - 1)))))),
  Palignr: binary(align),
  Psrldq: shiftWhole((value, count) => shiftBytesRight(ZERO, value, count)),
  Pslldq: shiftWhole((value, count) => shiftBytesRight(value, ZERO, bytes.count - count)),

  Packsswb: acrossBoth((a, b) => bytes.narrow(a, b, 'signed')),
  Packuswb: acrossBoth((a, b) => bytes.narrow(a, b, 'unsigned')),
  Packssdw: acrossBoth((a, b) => words.narrow(a, b, 'signed')),
  Packusdw: acrossBoth((a, b) => words.narrow(a, b, 'unsigned')),

  Pblendw: blend(words),
  Blendps: blend(dwords),
  Blendpd: blend(qwords),
  Pblendvb: blendByXmm0(bytes),
  Blendvps: blendByXmm0(dwords),
  Blendvpd: blendByXmm0(qwords),
};
