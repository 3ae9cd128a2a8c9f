/** SSE4.2's string comparisons. Each result is a mask with a bit for each element of the second operand, the text. */
import { i64, type I64, type V128 } from '../../wasm/expression';
import { and, bytes, constant, type Lanes, or, qwords, type Signedness, swizzle, words, ZERO } from '../../wasm/simd';
import { FlagSource, packFlags } from '../flag-bits';
import { Reg } from '../registers';
import type { Semantics, SemanticsTable, Translation } from '../translation';
import { immediateOf, readVector } from './operands';

interface Text {
  readonly elements: V128;
  readonly length: I64;
  /** A bit for each element before the end. */
  readonly valid: I64;
}

interface Comparison {
  readonly t: Translation;
  readonly lanes: Lanes;
  readonly signedness: Signedness;
  /** A bit for each element. */
  readonly all: number;
  readonly pattern: Text;
  readonly text: Text;
}

type Measure = (t: Translation, elements: V128, lanes: Lanes, lengthRegister: number) => I64;

const untilZero: Measure = (_t, elements, lanes) =>
  lanes.signs(lanes.equal(elements, ZERO)).toI64().or(1 << lanes.count).trailingZeros();

function fromRegister(size: 4 | 8): Measure {
  return (t, _elements, lanes, lengthRegister) => {
    const signed = t.register(lengthRegister).signExtend(size);
    const length = t.hold(signed.less(0).select(signed.negate(), signed));
    return length.below(lanes.count).select(length, i64(lanes.count));
  };
}

/** Every lane gets the element at `position`. */
function spread({ lanes, pattern }: Comparison, position: I64): V128 {
  return swizzle(pattern.elements, lanes.splat(lanes === bytes ? position : position.mul(0x0202).add(0x0100)));
}

/** Folds over the pattern, `stride` elements at a time. */
function fold(comparison: Comparison, stride: number, first: number, next: (mask: I64, position: I64) => I64): I64 {
  const { t, pattern } = comparison;
  const { code } = t;
  const [mask, position] = [t.variable(i64(first)), t.variable(i64(0))];
  const done = code.block();
  const again = code.loop();
  code.branchIf(position.add(stride).above(pattern.length), done);
  code.assign(mask, next(mask, position));
  code.assign(position, position.add(stride));
  code.branch(again);
  code.end();
  code.end();
  return mask;
}

function matches(comparison: Comparison, position: I64): I64 {
  const { lanes, text } = comparison;
  return lanes.signs(lanes.equal(text.elements, spread(comparison, position))).toI64().and(text.valid);
}

function equalAny(comparison: Comparison): I64 {
  return fold(comparison, 1, 0, (mask, position) => mask.or(matches(comparison, position)));
}

function withinRanges(comparison: Comparison): I64 {
  const { lanes, signedness, text } = comparison;
  return fold(comparison, 2, 0, (mask, position) => {
    const isBelow = lanes.greater(spread(comparison, position), text.elements, signedness);
    const isAbove = lanes.greater(text.elements, spread(comparison, position.add(1)), signedness);
    return mask.or(lanes.signs(or(isBelow, isAbove)).toI64().invert().and(text.valid));
  });
}

function equalEach({ lanes, all, pattern, text }: Comparison): I64 {
  const equal = lanes.signs(lanes.equal(pattern.elements, text.elements)).toI64();
  return equal.and(pattern.valid).and(text.valid).or(pattern.valid.or(text.valid).xor(all));
}

/** A match may run off the end of the register. */
function equalOrdered(comparison: Comparison): I64 {
  const { all } = comparison;
  return fold(comparison, 1, all, (mask, position) => mask.and(matches(comparison, position).or(~all).shr(position)));
}

const AGGREGATIONS = [equalAny, withinRanges, equalEach, equalOrdered];
const Control = { words: 1, signed: 2, negate: 0x10, onlyValid: 0x20, alternativeOutput: 0x40 } as const;

type Output = (t: Translation, mask: I64, lanes: Lanes, isAlternative: boolean) => void;

const index: Output = (t, mask, { count }, wantsLast) => {
  const last = mask.isZero().select(i64(count), mask.leadingZeros().xor(63));
  t.setRegister(Reg.rcx, wantsLast ? last : mask.or(1 << count).trailingZeros(), 4);
};

const wholeMask: Output = (t, mask, lanes, isExpanded) => {
  if (!isExpanded) return t.setXmm(0, qwords.replace(ZERO, 0, mask));
  const laneOf = Array.from({ length: bytes.count }, (_, byte) => Math.floor(byte / lanes.size));
  const bits = constant(laneOf.map((lane) => 1 << lane % 8));
  const copies = bytes.shuffle(words.splat(mask), ZERO, (byte) => laneOf[byte] >> 3);
  t.setXmm(0, bytes.equal(and(copies, bits), bits));
};

function compareStrings(measure: Measure, output: Output): Semantics {
  return (t) => {
    const control = immediateOf(t);
    const lanes = control & Control.words ? words : bytes;
    const all = (1 << lanes.count) - 1;
    const textOf = (operand: number, lengthRegister: number): Text => {
      const elements = readVector(t, operand, 'unaligned');
      const length = t.hold(measure(t, elements, lanes, lengthRegister));
      return { elements, length, valid: t.hold(i64(1).shl(length).sub(1)) };
    };
    const [text, pattern] = [textOf(1, Reg.rdx), textOf(0, Reg.rax)];
    const signedness = control & Control.signed ? 'signed' : 'unsigned';
    const found = AGGREGATIONS[(control >> 2) & 3]({ t, lanes, signedness, all, pattern, text });
    const mask = t.hold(control & Control.negate ? found.xor(control & Control.onlyValid ? text.valid : all) : found);
    const [zero, sign] = [text, pattern].map(({ length }) => length.below(lanes.count));
    t.flags.record(FlagSource.explicit, 8, packFlags({ carry: mask.ne(0), zero, sign, overflow: mask.bit(0) }));
    output(t, mask, lanes, (control & Control.alternativeOutput) !== 0);
  };
}

export const stringComparisons: SemanticsTable = {
  Pcmpistri: compareStrings(untilZero, index),
  Pcmpistrm: compareStrings(untilZero, wholeMask),
  Pcmpestri: compareStrings(fromRegister(4), index),
  Pcmpestrm: compareStrings(fromRegister(4), wholeMask),
  Pcmpestri64: compareStrings(fromRegister(8), index),
  Pcmpestrm64: compareStrings(fromRegister(8), wholeMask),
};
