/** WebAssembly's 128-bit operations on bits and on integer lanes. Lane 0 is the lowest. */
import { i32, I32, I64, type Expression, type Location, type Size, V128 } from './expression';

export const VECTOR_SIZE = 16;
export const SIMD_PREFIX = 0xfd0000;

export type Signedness = 'signed' | 'unsigned';
export type Half = 'low' | 'high';

export function vectorOperation(opcode: number, ...operands: Expression[]): V128 {
  return new V128(SIMD_PREFIX | opcode, operands);
}

export function constant(bytes: readonly number[]): V128 {
  return new V128(SIMD_PREFIX | 0x0c, [], bytes);
}

export const ZERO = constant(new Array(VECTOR_SIZE).fill(0));

/** The rest of the vector is zero. */
export function loadLow(size: 4 | 8, from: Location): V128 {
  return new V128(SIMD_PREFIX | (size === 4 ? 0x5c : 0x5d), [], from);
}

export const not = (a: V128): V128 => vectorOperation(0x4d, a);
export const and = (a: V128, b: V128): V128 => vectorOperation(0x4e, a, b);
/** a & ~b. */
export const andNot = (a: V128, b: V128): V128 => vectorOperation(0x4f, a, b);
export const or = (a: V128, b: V128): V128 => vectorOperation(0x50, a, b);
export const xor = (a: V128, b: V128): V128 => vectorOperation(0x51, a, b);
export const select = (mask: V128, whenSet: V128, whenClear: V128): V128 =>
  vectorOperation(0x52, whenSet, whenClear, mask);
export const isAnySet = (a: V128): I32 => new I32(SIMD_PREFIX | 0x53, [a]);
/** Picks bytes. An index past the end gives zero. */
export const swizzle = (a: V128, indices: V128): V128 => vectorOperation(0x0e, a, indices);
/** Signed 16-bit products, with neighbours added. */
export const dotProduct = (a: V128, b: V128): V128 => vectorOperation(0xba, a, b);

const EXTRACT = { 1: 0x16, 2: 0x19, 4: 0x1b, 8: 0x1d };

/** A vector seen as integers of one size. Not every size has every operation. Comparisons give masks. */
export class Lanes {
  readonly count: number;
  readonly bits: number;
  private readonly order: number;

  constructor(readonly size: Size) {
    this.count = VECTOR_SIZE / size;
    this.bits = size * 8;
    this.order = Math.log2(size);
  }

  /** `pick` gives each lane's source. The lanes of `b` are numbered after those of `a`. */
  shuffle(a: V128, b: V128, pick: (lane: number) => number): V128 {
    const { size } = this;
    const bytes: number[] = [];
    for (let byte = 0; byte < VECTOR_SIZE; byte++) bytes.push(pick(byte >> this.order) * size + (byte % size));
    return new V128(SIMD_PREFIX | 0x0d, [a, b], bytes);
  }

  /** The lanes of `b` whose bits are set in `mask`, and otherwise those of `a`. */
  blend(a: V128, b: V128, mask: number): V128 {
    return this.shuffle(a, b, (lane) => ((mask >> lane) & 1 ? lane + this.count : lane));
  }

  splat(value: I64): V128 {
    return vectorOperation(0x0f + this.order, this.scalar(value));
  }

  /** Zero-extends. */
  extract(a: V128, lane: number): I64 {
    const opcode = SIMD_PREFIX | EXTRACT[this.size];
    return this.size === 8 ? new I64(opcode, [a], [lane]) : new I32(opcode, [a], [lane]).toI64().ofWidth(this.size);
  }

  replace(a: V128, lane: number, value: I64): V128 {
    return new V128(SIMD_PREFIX | (EXTRACT[this.size] + 1), [a, this.scalar(value)], [lane]);
  }

  equal(a: V128, b: V128): V128 {
    return vectorOperation(this.size === 8 ? 0xd6 : 0x23 + this.order * 10, a, b);
  }

  greater(a: V128, b: V128, signedness: Signedness = 'signed'): V128 {
    return vectorOperation(this.size === 8 ? 0xd9 : 0x27 + this.order * 10 + step(signedness), a, b);
  }

  abs(a: V128): V128 {
    return this.apply(0x60, a);
  }

  negate(a: V128): V128 {
    return this.apply(0x61, a);
  }

  /** Each lane's top bit. */
  signs(a: V128): I32 {
    return new I32(SIMD_PREFIX | (0x64 + this.order * 0x20), [a]);
  }

  /** From signed lanes of twice the size, with saturation. */
  narrow(a: V128, b: V128, signedness: Signedness): V128 {
    return this.apply(0x65 + step(signedness), a, b);
  }

  /** From lanes of half the size. */
  extend(a: V128, half: Half, signedness: Signedness): V128 {
    return this.apply(0x67 + widening(half, signedness), a);
  }

  /** From lanes of half the size. */
  multiplyWide(a: V128, b: V128, half: Half, signedness: Signedness): V128 {
    return this.apply(0x7c + widening(half, signedness), a, b);
  }

  /** Sums of neighbouring unsigned lanes of half the size. */
  addPairs(a: V128): V128 {
    return vectorOperation(0x7b + this.order * 2, a);
  }

  /** Shifts take their count modulo the lane's width. */
  shl(a: V128, count: I32 | number): V128 {
    return this.apply(0x6b, a, i32(count));
  }

  sar(a: V128, count: I32 | number): V128 {
    return this.apply(0x6c, a, i32(count));
  }

  shr(a: V128, count: I32 | number): V128 {
    return this.apply(0x6d, a, i32(count));
  }

  add(a: V128, b: V128, saturation?: Signedness): V128 {
    return this.apply(saturation ? 0x6f + step(saturation) : 0x6e, a, b);
  }

  sub(a: V128, b: V128, saturation?: Signedness): V128 {
    return this.apply(saturation ? 0x72 + step(saturation) : 0x71, a, b);
  }

  mul(a: V128, b: V128): V128 {
    return this.apply(0x75, a, b);
  }

  min(a: V128, b: V128, signedness: Signedness): V128 {
    return this.apply(0x76 + step(signedness), a, b);
  }

  max(a: V128, b: V128, signedness: Signedness): V128 {
    return this.apply(0x78 + step(signedness), a, b);
  }

  /** Unsigned, and rounded up. */
  average(a: V128, b: V128): V128 {
    return this.apply(0x7b, a, b);
  }

  /** Each size's opcodes follow the same pattern as those for bytes. */
  private apply(byteOpcode: number, ...operands: Expression[]): V128 {
    return vectorOperation(byteOpcode + this.order * 0x20, ...operands);
  }

  private scalar(value: I64): Expression {
    return this.size === 8 ? value : value.toI32();
  }
}

function step(signedness: Signedness): number {
  return signedness === 'signed' ? 0 : 1;
}

function widening(half: Half, signedness: Signedness): number {
  return step(signedness) * 2 + (half === 'low' ? 0 : 1);
}

export const bytes = new Lanes(1);
export const words = new Lanes(2);
export const dwords = new Lanes(4);
export const qwords = new Lanes(8);

export function lanesOf(size: number): Lanes {
  return [bytes, words, dwords, qwords][Math.log2(size)];
}
