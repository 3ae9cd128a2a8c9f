/**
 * Flags are lazy: an instruction stores what it did and to what, and a flag is worked out only where it is read.
 * This file is the one place that says how.
 */
import { State } from '../layout';
import { multiplyHighSigned } from '../wasm/arithmetic';
import { i32, type I32, type I64, type Size } from '../wasm/expression';
import { FunctionWriter, signature } from '../wasm/function';
import { instantiate } from '../wasm/module';

export const FlagBit = { carry: 0, parity: 2, adjust: 4, zero: 6, sign: 7, overflow: 11 } as const;
export type FlagName = keyof typeof FlagBit;

export const DIRECTION_BIT = 10;
export const ARITHMETIC_FLAGS = 0x8d5;
/** DF, AC and ID. */
export const CONTROL_FLAGS = 0x240400;
/** IF, and the bit that is always set. */
export const FIXED_FLAGS = 0x202;

/** What the two stored operands mean. They are zero-extended from the operation's size. */
export const FlagSource = {
  /** left: the bits of rflags. */
  explicit: 0,
  add: 1,
  subtract: 2,
  /** left: the result. */
  logic: 3,
  /** left: the result. right: CF, OF and AF, at their bits. */
  result: 4,
  /** left: the value. right: a count that is not zero. */
  shiftLeft: 5,
  shiftRight: 6,
  shiftArithmetic: 7,
  signedMultiply: 8,
} as const;
export type FlagSource = (typeof FlagSource)[keyof typeof FlagSource];

/** inc and dec keep the carry, so they are stored on top of the operation before them, with their own result. */
export const Step = { none: 0, increment: 1, decrement: 2 } as const;
export type Step = (typeof Step)[keyof typeof Step];
export const STEP_SHIFT = 8;

export type FlagValues = Record<FlagName, () => I32>;

const SIZES: Size[] = [1, 2, 4, 8];

/** One byte of `State.flagOperation`: a source in the low one, a step in the next. */
export function operationCode(kind: FlagSource | Step, size: Size): number {
  return kind === 0 ? 0 : kind * 4 + SIZES.indexOf(size);
}

export function flagsFromBits(bits: I64): FlagValues {
  const flag = (name: FlagName) => (): I32 => bits.bit(FlagBit[name]);
  return {
    carry: flag('carry'),
    parity: flag('parity'),
    adjust: flag('adjust'),
    zero: flag('zero'),
    sign: flag('sign'),
    overflow: flag('overflow'),
  };
}

/** Flags that the manual leaves undefined get whatever is cheapest. */
export function flagsOf(source: FlagSource, size: Size, a: I64, b: I64): FlagValues {
  const bits = size * 8;
  const top = (value: I64): I32 => value.bit(bits - 1);
  switch (source) {
    case FlagSource.explicit:
      return flagsFromBits(a);
    case FlagSource.add: {
      const sum = a.add(b).truncate(size);
      const overflow = (): I32 => top(a.xor(sum).and(b.xor(sum)));
      return ofResult(size, sum, () => sum.below(a), overflow, adjustOf(a, b, sum));
    }
    case FlagSource.subtract: {
      const difference = a.sub(b).truncate(size);
      const overflow = (): I32 => top(a.xor(b).and(a.xor(difference)));
      return ofResult(size, difference, () => a.below(b), overflow, adjustOf(a, b, difference));
    }
    case FlagSource.logic:
      return ofResult(size, a, clear, clear);
    case FlagSource.result: {
      const { carry, overflow, adjust } = flagsFromBits(b);
      return ofResult(size, a, carry, overflow, adjust);
    }
    case FlagSource.shiftLeft: {
      const result = a.shl(b).truncate(size);
      const carry = (): I32 => top(a.shl(b.sub(1)));
      return ofResult(size, result, carry, () => carry().xor(top(result)));
    }
    case FlagSource.shiftRight: {
      const carry = (): I32 => a.bit(b.sub(1));
      return ofResult(size, a.shr(b), carry, () => top(a));
    }
    case FlagSource.shiftArithmetic: {
      const signed = a.signExtend(size);
      return ofResult(size, signed.sar(b).truncate(size), () => signed.bit(b.sub(1)), clear);
    }
    case FlagSource.signedMultiply: {
      const product = a.signExtend(size).mul(b.signExtend(size));
      const overflow = (): I32 =>
        size === 8 ? multiplyHighSigned(a, b, (value) => value).ne(product.sar(63)) : product.ne(product.signExtend(size));
      return ofResult(size, product.truncate(size), overflow, overflow);
    }
  }
}

export function flagsOfStep(step: Step, size: Size, result: I64, carry: () => I32): FlagValues {
  const lowest = 1n << BigInt(size * 8 - 1);
  const isUp = step === Step.increment;
  const overflow = (): I32 => result.eq(isUp ? lowest : lowest - 1n);
  return ofResult(size, result, carry, overflow, () => result.and(0xf).eq(isUp ? 0 : 0xf));
}

/** The given flags at their bits of rflags, and the others clear. */
export function packFlags(flags: Partial<Record<FlagName, I32>>): I64 {
  const names = Object.keys(flags) as FlagName[];
  const bits = names.map((name) => (FlagBit[name] === 0 ? flags[name]! : flags[name]!.shl(FlagBit[name])));
  return bits.reduce((packed, bit) => packed.or(bit)).toI64();
}

export function packAllFlags(flags: FlagValues): I64 {
  return packFlags(Object.fromEntries(Object.entries(flags).map(([name, value]) => [name, value()])));
}

function clear(): I32 {
  return i32(0);
}

function adjustOf(a: I64, b: I64, result: I64): () => I32 {
  return () => a.xor(b).xor(result).bit(FlagBit.adjust);
}

function ofResult(size: Size, result: I64, carry: () => I32, overflow: () => I32, adjust = clear): FlagValues {
  return {
    carry,
    overflow,
    adjust,
    zero: () => result.isZero(),
    sign: () => result.signExtend(size).less(0),
    parity: () => result.and(0xff).countOnes().bit(0).not(),
  };
}

export const EVALUATE_FLAGS = signature(['i64', 'i64', 'i64', 'i64'], 'i64');
type Evaluator = (operation: bigint, left: bigint, right: bigint, stepResult: bigint) => bigint;
let evaluator: Evaluator | undefined;

/** A WebAssembly function from the stored state to the bits of rflags, for where the operation is not known. */
export function flagEvaluator(): Evaluator {
  evaluator ??= instantiate({ functions: { evaluate: writeEvaluator() } }).evaluate as Evaluator;
  return evaluator;
}

export function evaluateFlags(state: DataView): number {
  const word = (offset: number): bigint => state.getBigInt64(offset, true);
  const operation = word(State.flagOperation);
  return Number(flagEvaluator()(operation, word(State.flagLeft), word(State.flagRight), word(State.flagStepResult)));
}

function writeEvaluator(): FunctionWriter {
  const code = new FunctionWriter(EVALUATE_FLAGS, false);
  const [operation, left, right, stepResult] = [0, 1, 2, 3].map((index) => code.parameter64(index));
  const bits = code.variable(left.and(ARITHMETIC_FLAGS));

  const evaluateOneOf = <Kind extends number>(selector: I64, kinds: Kind[], of: (kind: Kind, size: Size) => FlagValues): void => {
    const cases = kinds.filter((kind) => kind !== 0).flatMap((kind) => SIZES.map((size) => ({ kind, size })));
    const done = code.block();
    const labels = cases.map(() => code.block()).reverse();
    code.branchTable(selector.toI32().sub(SIZES.length), [...labels, done]);
    for (const { kind, size } of cases) {
      code.end();
      code.assign(bits, packAllFlags(of(kind, size)));
      code.branch(done);
    }
    code.end();
  };

  evaluateOneOf(operation.and(0xff), Object.values(FlagSource), (source, size) => flagsOf(source, size, left, right));
  evaluateOneOf(operation.shr(STEP_SHIFT), Object.values(Step), (step, size) =>
    flagsOfStep(step, size, stepResult, flagsFromBits(bits).carry),
  );
  code.return(bits);
  return code;
}
