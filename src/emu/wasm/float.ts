/** WebAssembly's floating-point vectors. They round to nearest, and the bits of a NaN that they make are the host's. */
import { F32, F64, i64, type I32, I64, type V128 } from './expression';
import { dwords, type Lanes, qwords, SIMD_PREFIX, vectorOperation } from './simd';

export type Direction = 'nearest' | 'down' | 'up' | 'towardZero';

const SINGLE_OPCODES = {
  equal: 0x41,
  abs: 0xe0,
  splat: 0x13,
  extract: 0x1f,
  fromI64: 0xb4,
  toI64: 0xfc0004,
  fromDwords: 0xfa,
  toDwords: 0xf8,
  fromOther: 0x5e,
  round: { up: 0x67, down: 0x68, towardZero: 0x69, nearest: 0x6a },
};

const DOUBLE_OPCODES: typeof SINGLE_OPCODES = {
  equal: 0x47,
  abs: 0xec,
  splat: 0x14,
  extract: 0x21,
  fromI64: 0xb9,
  toI64: 0xfc0006,
  fromDwords: 0xfe,
  toDwords: 0xfc,
  fromOther: 0x5f,
  round: { up: 0x74, down: 0x75, towardZero: 0x7a, nearest: 0x94 },
};

const encoding = new DataView(new ArrayBuffer(8));

/** Comparisons give masks. Where lanes change size, only the low two are converted, and any others are zero. */
export class FloatLanes {
  constructor(
    readonly lanes: Lanes,
    private readonly opcodes: typeof SINGLE_OPCODES,
    private readonly Scalar: typeof F32 | typeof F64,
  ) {}

  /** In every lane. */
  constant(value: number): V128 {
    if (this.lanes.size === 4) encoding.setFloat32(0, value);
    else encoding.setFloat64(0, value);
    return this.lanes.splat(i64(encoding.getBigUint64(0) >> BigInt(64 - this.lanes.bits)));
  }

  /** Whether a mask is set in every lane. */
  all(mask: V128): I32 {
    return this.lanes.signs(mask).eq((1 << this.lanes.count) - 1);
  }

  equal(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.equal, a, b);
  }

  less(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.equal + 2, a, b);
  }

  lessOrEqual(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.equal + 4, a, b);
  }

  abs(a: V128): V128 {
    return vectorOperation(this.opcodes.abs, a);
  }

  negate(a: V128): V128 {
    return vectorOperation(this.opcodes.abs + 1, a);
  }

  squareRoot(a: V128): V128 {
    return vectorOperation(this.opcodes.abs + 3, a);
  }

  add(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.abs + 4, a, b);
  }

  sub(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.abs + 5, a, b);
  }

  mul(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.abs + 6, a, b);
  }

  div(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.abs + 7, a, b);
  }

  /** a < b ? a : b. */
  lesser(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.abs + 10, b, a);
  }

  /** a > b ? a : b. */
  greater(a: V128, b: V128): V128 {
    return vectorOperation(this.opcodes.abs + 11, b, a);
  }

  round(a: V128, direction: Direction): V128 {
    return vectorOperation(this.opcodes.round[direction], a);
  }

  /** Signed, and in every lane. */
  fromI64(value: I64): V128 {
    return vectorOperation(this.opcodes.splat, new this.Scalar(this.opcodes.fromI64, [value]));
  }

  /** Lane 0, truncated. */
  toI64(a: V128): I64 {
    return new I64(this.opcodes.toI64, [new this.Scalar(SIMD_PREFIX | this.opcodes.extract, [a], [0])]);
  }

  fromDwords(a: V128): V128 {
    return vectorOperation(this.opcodes.fromDwords, a);
  }

  /** Truncates. */
  toDwords(a: V128): V128 {
    return vectorOperation(this.opcodes.toDwords, a);
  }

  fromOtherPrecision(a: V128): V128 {
    return vectorOperation(this.opcodes.fromOther, a);
  }
}

export const singles = new FloatLanes(dwords, SINGLE_OPCODES, F32);
export const doubles = new FloatLanes(qwords, DOUBLE_OPCODES, F64);
