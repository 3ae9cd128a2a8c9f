import { Op } from './constants';

export interface StackType {
  readonly size: number;
  /** `generic` is the untyped machine word, which each operation reads as signed or not. */
  readonly kind: 'generic' | 'signed' | 'unsigned' | 'float';
}

/** A value on an expression's stack. */
export interface StackValue {
  /** Unsigned, and no wider than the type. */
  readonly bits: bigint;
  readonly type: StackType;
}

export const genericType: StackType = { size: 8, kind: 'generic' };

export function stackValue(bits: bigint, type = genericType): StackValue {
  return { bits: BigInt.asUintN(8 * type.size, bits), type };
}

// Each function below gives undefined for what it cannot compute: a division by zero, or `long double` arithmetic.

export function convert(value: StackValue, type: StackType): StackValue | undefined {
  const number = value.type.kind === 'generic' ? value.bits : numeric(value);
  if (number === undefined) return undefined;
  if (type.kind === 'float') return fromFloat(Number(number), type);
  if (typeof number === 'bigint') return stackValue(number, type);
  return Number.isFinite(number) ? stackValue(BigInt(Math.trunc(number)), type) : undefined;
}

export function unary(op: number, value: StackValue): StackValue | undefined {
  if (op === Op.not) return stackValue(~value.bits, value.type);
  const number = numeric(value);
  if (number === undefined) return undefined;
  if (typeof number === 'number') return fromFloat(op === Op.neg ? -number : Math.abs(number), value.type);
  return stackValue(op === Op.neg || number < 0n ? -number : number, value.type);
}

const comparisons: Record<number, (a: number | bigint, b: number | bigint) => boolean> = {
  [Op.eq]: (a, b) => a === b,
  [Op.ne]: (a, b) => a !== b,
  [Op.lt]: (a, b) => a < b,
  [Op.le]: (a, b) => a <= b,
  [Op.gt]: (a, b) => a > b,
  [Op.ge]: (a, b) => a >= b,
};

const floatOperations: Record<number, (a: number, b: number) => number> = {
  [Op.plus]: (a, b) => a + b,
  [Op.minus]: (a, b) => a - b,
  [Op.mul]: (a, b) => a * b,
  [Op.div]: (a, b) => a / b,
};

const shiftCount = (count: bigint): bigint => (count < 0n || count > 128n ? 128n : count);
const integerOperations: Record<number, (a: bigint, b: bigint, type: StackType) => bigint | undefined> = {
  [Op.plus]: (a, b) => a + b,
  [Op.minus]: (a, b) => a - b,
  [Op.mul]: (a, b) => a * b,
  [Op.and]: (a, b) => a & b,
  [Op.or]: (a, b) => a | b,
  [Op.xor]: (a, b) => a ^ b,
  [Op.div]: (a, b) => (b === 0n ? undefined : a / b),
  [Op.mod]: (a, b, type) =>
    b === 0n ? undefined : type.kind === 'generic' ? stackValue(a).bits % stackValue(b).bits : a % b,
  [Op.shl]: (a, b) => a << shiftCount(b),
  [Op.shr]: (a, b, type) => BigInt.asUintN(8 * type.size, a) >> shiftCount(b),
  [Op.shra]: (a, b, type) => BigInt.asIntN(8 * type.size, a) >> shiftCount(b),
};

export function isBinary(op: number): boolean {
  return op in integerOperations || op in comparisons;
}

export function binary(op: number, left: StackValue, right: StackValue): StackValue | undefined {
  const [a, b] = [numeric(left), numeric(right)];
  if (a === undefined || b === undefined) return undefined;
  if (op in comparisons) return stackValue(comparisons[op](a, b) ? 1n : 0n);
  if (typeof a === 'number' || typeof b === 'number') {
    return op in floatOperations ? fromFloat(floatOperations[op](Number(a), Number(b)), left.type) : undefined;
  }
  const result = integerOperations[op](a, b, left.type);
  return result === undefined ? undefined : stackValue(result, left.type);
}

const scratch = new DataView(new ArrayBuffer(8));

function numeric({ bits, type }: StackValue): number | bigint | undefined {
  if (type.kind === 'unsigned') return bits;
  if (type.kind !== 'float') return BigInt.asIntN(8 * type.size, bits);
  scratch.setBigUint64(0, bits, true);
  return type.size === 4 ? scratch.getFloat32(0, true) : type.size === 8 ? scratch.getFloat64(0, true) : undefined;
}

function fromFloat(number: number, type: StackType): StackValue | undefined {
  if (type.size === 4) scratch.setFloat32(0, number, true);
  else if (type.size === 8) scratch.setFloat64(0, number, true);
  else return undefined;
  return stackValue(scratch.getBigUint64(0, true), type);
}
