/** 80-bit arithmetic in WebAssembly, on zeros and normal numbers. Anything else branches to the `failed` label. */
import { divideWide, multiplyHighUnsigned } from '../../wasm/arithmetic';
import { i64, type I32, type I64 } from '../../wasm/expression';
import type { FunctionWriter, Label } from '../../wasm/function';
import type { Format } from '../softfloat/real';

export const BIAS = 0x3fff;
export const EXPONENT_MASK = 0x7fff;
export const TOP_BIT = 1n << 63n;

/** Variables. A zero has a significand of 0, and any other number one whose top bit is set. */
export interface Parts {
  /** 0 or 1. */
  readonly sign: I64;
  readonly exponent: I64;
  readonly significand: I64;
}

/** Each operation leaves its exact result in `a` and `rest`, which holds the next 64 bits, the last of them sticky. */
export class QuickArithmetic {
  readonly a: Parts;
  readonly b: Parts;
  readonly rest: I64;
  /** 1 once a rounding has increased the magnitude. */
  readonly roundedUp: I64;

  constructor(
    private readonly code: FunctionWriter,
    private readonly failed: Label,
  ) {
    const zero = (): I64 => code.variable(i64(0));
    [this.a, this.b] = [0, 1].map(() => ({ sign: zero(), exponent: zero(), significand: zero() }));
    [this.rest, this.roundedUp] = [zero(), zero()];
  }

  failIf(condition: I32): void {
    this.code.branchIf(condition, this.failed);
  }

  setExtended(to: Parts, top: I64, significand: I64): void {
    this.set(to, top.shr(15), top.and(EXPONENT_MASK), significand);
    const isNormal = to.exponent
      .sub(1)
      .below(EXPONENT_MASK - 1)
      .and(to.significand.less(0));
    this.failIf(isNormal.or(to.exponent.or(to.significand).isZero()).not());
  }

  setFloat(to: Parts, bits: I64, { precision, minExponent }: Format, size: number): void {
    const largest = 2 * (1 - minExponent) + 1;
    const field = this.code.variable(bits.shr(precision - 1).and(largest));
    const isZero = this.code.variable(bits.shl(65 - 8 * size).isZero());
    this.failIf(isZero.or(field.sub(1).below(largest - 1)).not());
    const significand = isZero.select(i64(0), bits.shl(64 - precision).or(TOP_BIT));
    this.set(to, bits.shr(8 * size - 1), field.add(BIAS + minExponent - 1), significand);
  }

  setInteger(to: Parts, integer: I64): void {
    const value = this.code.variable(integer);
    const size = this.code.variable(value.less(0).select(value.negate(), value));
    this.set(to, value.shr(63), i64(BIAS + 63).sub(size.leadingZeros()), size.shl(size.leadingZeros()));
  }

  swap(): void {
    for (const part of ['sign', 'exponent', 'significand'] as const) {
      const kept = this.code.variable(this.a[part]);
      this.code.assign(this.a[part], this.b[part]);
      this.code.assign(this.b[part], kept);
    }
  }

  add(): void {
    const { code, a, b, rest } = this;
    const done = code.block();
    for (const { exponent, significand } of [a, b]) code.if(significand.isZero(), () => code.assign(exponent, i64(0)));
    const isSmaller = a.exponent.eq(b.exponent).select(a.significand.below(b.significand), a.exponent.less(b.exponent));
    code.if(isSmaller, () => this.swap());
    code.if(a.significand.isZero(), () => code.assign(a.sign, a.sign.and(b.sign)));
    code.branchIf(b.significand.isZero(), done);

    const gap = code.variable(a.exponent.sub(b.exponent));
    const aligned = gap.below(64).select(b.significand.shr(gap), i64(0));
    const lost = code.variable(gap.and(63).isZero().select(i64(0), b.significand.shl(gap.negate())));
    const far = gap.below(128).select(b.significand.shr(gap).or(lost.ne(0).toI64()), i64(1));
    code.assign(rest, gap.below(64).select(lost, far));
    code.if(a.sign.eq(b.sign), () => {
      code.assign(a.significand, a.significand.add(aligned));
      code.branchIf(a.significand.less(0).and(a.significand.below(aligned).not()), done);
      code.assign(rest, a.significand.shl(63).or(rest.shr(1)).or(rest.and(1)));
      this.set(a, a.sign, a.exponent.add(1), a.significand.shr(1).or(TOP_BIT));
      code.branch(done);
    });
    code.assign(a.significand, a.significand.sub(aligned).sub(rest.ne(0).toI64()));
    code.assign(rest, rest.negate());
    code.if(a.significand.isZero(), () => {
      this.set(a, rest.isZero().select(i64(0), a.sign), a.exponent.sub(64), rest);
      code.assign(rest, i64(0));
    });
    this.normalise();
    code.end();
  }

  multiply(): void {
    const { code, a, b } = this;
    code.assign(this.rest, a.significand.mul(b.significand));
    const high = multiplyHighUnsigned(a.significand, b.significand, (value) => code.variable(value));
    this.set(a, a.sign.xor(b.sign), a.exponent.add(b.exponent).sub(BIAS - 1), high);
    this.normalise();
  }

  divide(): void {
    const { code, a, b } = this;
    const divisor = b.significand;
    this.failIf(divisor.isZero());
    const shift = code.variable(a.significand.below(divisor).not().toI64());
    const dividend = [a.significand.shr(shift), a.significand.and(shift).shl(63)] as const;
    const { quotient, remainder } = divideWide(code, ...dividend, divisor);
    // A quotient of two 64-bit numbers is never exactly half-way.
    const half = remainder.above(divisor.sub(remainder)).toI64().shl(63);
    code.assign(this.rest, half.or(remainder.ne(0).toI64()));
    this.set(
      a,
      a.sign.xor(b.sign),
      a.exponent
        .sub(b.exponent)
        .add(shift)
        .add(BIAS - 1),
      quotient,
    );
  }

  /** To the nearest 80-bit number. */
  round(): void {
    const { code, a } = this;
    code.if(a.significand.ne(0), () => {
      this.failIf(a.exponent.sub(1).above(EXPONENT_MASK - 3));
      code.assign(a.significand, this.nearest(a.significand));
      code.if(a.significand.isZero(), () => this.set(a, a.sign, a.exponent.add(1), i64(TOP_BIT)));
    });
  }

  toFloat({ precision, minExponent }: Format, size: number): I64 {
    const { code, a } = this;
    const field = code.variable(a.exponent.sub(BIAS + minExponent));
    this.failIf(a.significand.ne(0).and(field.above(-2 * minExponent)));
    code.assign(this.rest, a.significand.shl(precision));
    const magnitude = field.shl(precision - 1).add(this.nearest(a.significand.shr(64 - precision)));
    return a.sign.shl(8 * size - 1).or(a.significand.isZero().select(i64(0), magnitude));
  }

  /** It must fit in `bits`. */
  toInteger(bits: I64, truncates: I32): I64 {
    const { code, a, rest } = this;
    const wholeBits = code.variable(a.exponent.sub(BIAS - 1));
    this.failIf(wholeBits.less(bits).not());
    code.assign(rest, wholeBits.less(0).select(a.significand.ne(0).toI64(), a.significand.shl(wholeBits)));
    const whole = code.variable(wholeBits.less(1).select(i64(0), a.significand.shr(wholeBits.negate())));
    code.if(truncates.not(), () => code.assign(whole, this.nearest(whole)));
    this.failIf(whole.shr(bits.sub(1)).ne(0));
    return a.sign.isZero().select(whole, whole.negate());
  }

  /** Ties go to the even one. */
  private nearest(kept: I64): I64 {
    this.code.assign(this.roundedUp, this.rest.or(kept.and(1)).above(TOP_BIT).toI64());
    return kept.add(this.roundedUp);
  }

  private normalise(): void {
    const { code, a, rest } = this;
    const shift = code.variable(a.significand.leadingZeros().and(63));
    code.if(shift.ne(0), () => {
      this.set(a, a.sign, a.exponent.sub(shift), a.significand.shl(shift).or(rest.shr(shift.negate())));
      code.assign(rest, rest.shl(shift));
    });
  }

  /** In this order, so a later value must not read an earlier part. */
  private set(to: Parts, sign: I64, exponent: I64, significand: I64): void {
    this.code.assign(to.sign, sign);
    this.code.assign(to.exponent, exponent);
    this.code.assign(to.significand, significand);
  }
}
