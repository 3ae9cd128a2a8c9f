/**
 * WebAssembly expressions as trees. A tree is evaluated where it is used, once for each use: one that reads a local
 * or memory sees what is there at that point, not when the tree was made.
 */
export const ValueType = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b } as const;
export type ValueType = (typeof ValueType)[keyof typeof ValueType];

/** Bytes in an integer operand. */
export type Size = 1 | 2 | 4 | 8;

/** A place in the arena: `base + offset + shift`. The last two never sum to less than zero. */
export interface Location {
  readonly base?: I64;
  readonly offset: number;
  readonly shift?: Placeholder;
}

/** The opcodes that the writer treats specially. A prefixed opcode is `prefix << 16 | number`. */
export const Opcode = {
  call: 0x10,
  select: 0x1b,
  localGet: 0x20,
  i32Const: 0x41,
  i64Const: 0x42,
  zeroExtend: 0xad,
} as const;

/** A constant that is filled in after it has been written. */
export class Placeholder {
  readonly uses: [position: number, addend: number][] = [];
}

export type Immediate = number | bigint | readonly number[] | Location | Placeholder | undefined;

type Parts = ConstructorParameters<typeof Expression>;

const NONE: readonly Expression[] = [];

export abstract class Expression {
  abstract get type(): ValueType;

  /** `immediate` is a constant, an index, the bytes that follow the opcode, or the place that a load reads. */
  constructor(
    readonly opcode: number,
    readonly operands: readonly Expression[] = NONE,
    readonly immediate: Immediate = undefined,
  ) {}

  get isConstant(): boolean {
    return this.opcode === Opcode.i64Const || this.opcode === Opcode.i32Const;
  }

  /** Another expression of the same type. */
  sibling(opcode: number, operands?: readonly Expression[], immediate?: Immediate): this {
    const Kind = this.constructor as new (...parts: Parts) => this;
    return new Kind(opcode, operands, immediate);
  }

  /** A read of the local that this value was put in. */
  inLocal(index: number): this {
    return this.sibling(Opcode.localGet, NONE, index);
  }
}

type Operand32 = I32 | number;
type Operand64 = I64 | number | bigint;

export function i32(value: Operand32): I32 {
  return typeof value === 'number' ? new I32(Opcode.i32Const, NONE, value | 0) : value;
}

/** The symbol of every constant. */
export const CONSTANT = 0;
export const NO_SYMBOL = -1;

export function i64(value: Operand64): I64 {
  if (typeof value === 'object') return value;
  if (typeof value === 'bigint') {
    const signed = BigInt.asIntN(64, value);
    return Number.isSafeInteger(Number(signed)) ? i64(Number(signed)) : new I64(Opcode.i64Const, NONE, signed);
  }
  const constant = new I64(Opcode.i64Const, NONE, value);
  constant.symbol = CONSTANT;
  constant.offset = value;
  if (value >= 0 && value <= 0xffffffff) constant.width = value <= 0xff ? 1 : value <= 0xffff ? 2 : 4;
  return constant;
}

/** Also the type of conditions, which are 0 or 1. */
export class I32 extends Expression {
  get type(): ValueType {
    return ValueType.i32;
  }

  not(): I32 {
    return new I32(0x45, [this]);
  }

  eq(other: Operand32): I32 {
    return new I32(0x46, [this, i32(other)]);
  }

  ne(other: Operand32): I32 {
    return new I32(0x47, [this, i32(other)]);
  }

  /** Signed. */
  less(other: Operand32): I32 {
    return new I32(0x48, [this, i32(other)]);
  }

  add(other: Operand32): I32 {
    return new I32(0x6a, [this, i32(other)]);
  }

  sub(other: Operand32): I32 {
    return new I32(0x6b, [this, i32(other)]);
  }

  and(other: Operand32): I32 {
    return new I32(0x71, [this, i32(other)]);
  }

  or(other: Operand32): I32 {
    return new I32(0x72, [this, i32(other)]);
  }

  xor(other: Operand32): I32 {
    return new I32(0x73, [this, i32(other)]);
  }

  shl(count: Operand32): I32 {
    return new I32(0x74, [this, i32(count)]);
  }

  shr(count: Operand32): I32 {
    return new I32(0x76, [this, i32(count)]);
  }

  rotl(count: Operand32): I32 {
    return new I32(0x77, [this, i32(count)]);
  }

  /** Zero-extends. */
  toI64(): I64 {
    return new I64(Opcode.zeroExtend, [this]).ofWidth(4);
  }

  /** Both are evaluated. */
  select<T extends Expression>(whenTrue: T, whenFalse: T): T {
    return whenTrue.sibling(Opcode.select, [whenTrue, whenFalse, this]);
  }
}

const SIGN_EXTEND = { 1: 0xc2, 2: 0xc3, 4: 0xc4 };

export class I64 extends Expression {
  /** Values with one symbol differ by exactly the difference of their offsets. */
  symbol = NO_SYMBOL;
  offset = 0;
  /** The bytes above these are known to be zero. */
  width: Size = 8;

  get type(): ValueType {
    return ValueType.i64;
  }

  override inLocal(index: number): this {
    const local = new I64(Opcode.localGet, NONE, index);
    local.symbol = this.symbol;
    local.offset = this.offset;
    local.width = this.width;
    return local as this;
  }

  ofWidth(width: Size): I64 {
    this.width = width;
    return this;
  }

  add(other: Operand64): I64 {
    const addend = i64(other);
    if (!isSmallConstant(addend)) return new I64(0x7c, [this, addend]);
    if (addend.offset === 0) return this;
    if (this.symbol === CONSTANT && Math.abs(this.offset) < 2 ** 52) return i64(this.offset + addend.offset);
    const sum = new I64(0x7c, [this, addend]);
    if (this.symbol !== CONSTANT) sum.symbol = this.symbol;
    sum.offset = this.offset + addend.offset;
    return sum;
  }

  sub(other: Operand64): I64 {
    const subtrahend = i64(other);
    return isSmallConstant(subtrahend) ? this.add(0 - subtrahend.offset) : new I64(0x7d, [this, subtrahend]);
  }

  mul(other: Operand64): I64 {
    return new I64(0x7e, [this, i64(other)]);
  }

  /** The four divisions trap on a zero divisor, and `divSigned` on overflow. */
  divSigned(other: Operand64): I64 {
    return new I64(0x7f, [this, i64(other)]);
  }

  divUnsigned(other: Operand64): I64 {
    return new I64(0x80, [this, i64(other)]);
  }

  and(other: Operand64): I64 {
    const mask = i64(other);
    return new I64(0x83, [this, mask]).ofWidth(Math.min(this.width, mask.width) as Size);
  }

  or(other: Operand64): I64 {
    const bits = i64(other);
    return new I64(0x84, [this, bits]).ofWidth(Math.max(this.width, bits.width) as Size);
  }

  xor(other: Operand64): I64 {
    const bits = i64(other);
    return new I64(0x85, [this, bits]).ofWidth(Math.max(this.width, bits.width) as Size);
  }

  /** Shifts and rotates take their count modulo 64. */
  shl(count: Operand64): I64 {
    return count === 0 ? this : new I64(0x86, [this, i64(count)]);
  }

  sar(count: Operand64): I64 {
    return new I64(0x87, [this, i64(count)]);
  }

  shr(count: Operand64): I64 {
    return count === 0 ? this : new I64(0x88, [this, i64(count)]).ofWidth(this.width);
  }

  rotl(count: Operand64): I64 {
    return new I64(0x89, [this, i64(count)]);
  }

  negate(): I64 {
    return new I64(0x7d, [i64(0), this]);
  }

  invert(): I64 {
    return this.xor(-1);
  }

  leadingZeros(): I64 {
    return new I64(0x79, [this]).ofWidth(1);
  }

  trailingZeros(): I64 {
    return new I64(0x7a, [this]).ofWidth(1);
  }

  countOnes(): I64 {
    return new I64(0x7b, [this]).ofWidth(1);
  }

  isZero(): I32 {
    return new I32(0x50, [this]);
  }

  eq(other: Operand64): I32 {
    return new I32(0x51, [this, i64(other)]);
  }

  ne(other: Operand64): I32 {
    return new I32(0x52, [this, i64(other)]);
  }

  /** As on x86, `less` is signed, and `below` and `above` are unsigned. */
  less(other: Operand64): I32 {
    return new I32(0x53, [this, i64(other)]);
  }

  lessOrEqual(other: Operand64): I32 {
    return new I32(0x57, [this, i64(other)]);
  }

  below(other: Operand64): I32 {
    return new I32(0x54, [this, i64(other)]);
  }

  belowOrEqual(other: Operand64): I32 {
    return new I32(0x58, [this, i64(other)]);
  }

  above(other: Operand64): I32 {
    return new I32(0x56, [this, i64(other)]);
  }

  bit(position: Operand64): I32 {
    return this.shr(position).toI32().and(1);
  }

  /** The low 32 bits. */
  toI32(): I32 {
    return this.opcode === Opcode.zeroExtend ? (this.operands[0] as I32) : new I32(0xa7, [this]);
  }

  truncate(size: Size): I64 {
    if (size >= this.width) return this;
    if (this.symbol === CONSTANT) return i64(size === 4 ? this.offset >>> 0 : this.offset & (2 ** (8 * size) - 1));
    return size === 4 ? this.toI32().toI64() : this.and(2 ** (8 * size) - 1);
  }

  signExtend(from: Size): I64 {
    if (from === 8 || this.width < from) return this;
    if (this.symbol === CONSTANT) return i64((this.offset << (32 - 8 * from)) >> (32 - 8 * from));
    return new I64(SIGN_EXTEND[from], [this]);
  }
}

function isSmallConstant(value: I64): boolean {
  return value.symbol === CONSTANT && Math.abs(value.offset) <= 2 ** 31;
}

export class F32 extends Expression {
  get type(): ValueType {
    return ValueType.f32;
  }
}

export class F64 extends Expression {
  get type(): ValueType {
    return ValueType.f64;
  }
}

export class V128 extends Expression {
  get type(): ValueType {
    return ValueType.v128;
  }
}

const INTEGER_LOAD = { 1: 0x31, 2: 0x33, 4: 0x35, 8: 0x29 };

/** Zero-extends. */
export function load(size: Size, from: Location): I64 {
  return new I64(INTEGER_LOAD[size], NONE, from).ofWidth(size);
}

export function loadI32(from: Location): I32 {
  return new I32(0x28, NONE, from);
}

export function loadV128(from: Location): V128 {
  return new V128(0xfd0000, NONE, from);
}

export function at(offset: number, base?: I64, shift?: Placeholder): Location {
  return { base, offset, shift };
}

export function past(location: Location, bytes: number): Location {
  return at(location.offset + bytes, location.base, location.shift);
}

export function patchable(placeholder: Placeholder): I64 {
  return new I64(Opcode.i64Const, NONE, placeholder);
}

export function callI32(index: number, ...operands: Expression[]): I32 {
  return new I32(Opcode.call, operands, index);
}

export function callI64(index: number, ...operands: Expression[]): I64 {
  return new I64(Opcode.call, operands, index);
}

/** Calls entry `index` of the module's table, which has the table's type number `type`. */
export function callThroughTable<T>(Result: new (...parts: Parts) => T, type: number, index: I32, ...operands: Expression[]): T {
  return new Result(0x11, [...operands, index], [type, 0]);
}
