/** Vector operands. An MMX register or a short memory operand is the low end of a vector. */
import { i64, type I64, loadV128, type Location, past, type Size, type V128 } from '../../wasm/expression';
import { lanesOf, loadLow, qwords, VECTOR_SIZE, ZERO } from '../../wasm/simd';
import type { ImmediateOperand, OtherRegisterOperand } from '../instruction';
import type { Access, Semantics, Translation } from '../translation';
import { mmxPlace } from '../x87/mmx';

export type Alignment = 'aligned' | 'unaligned';

/** The last operand. */
export function immediateOf({ instruction: { operands } }: Translation): number {
  return Number((operands.at(-1) as ImmediateOperand).value);
}

export function isMmx(t: Translation): boolean {
  return t.instruction.operands[0].kind === 'mmx';
}

function memoryPlace(t: Translation, operand: number, access: Access, alignment: Alignment): Location {
  const { size } = t.instruction.operands[operand];
  if (size < VECTOR_SIZE || alignment === 'unaligned') return t.access(t.address(operand), size, access);
  const address = t.hold(t.address(operand));
  t.requireAligned(address, VECTOR_SIZE);
  return t.access(address, size, access);
}

/** The result may be used many times, until a register is written. */
export function readVector(t: Translation, operand: number, alignment: Alignment = 'aligned'): V128 {
  const { kind, index, size } = t.instruction.operands[operand] as OtherRegisterOperand;
  if (kind === 'xmm') return t.xmm(index);
  if (kind === 'mmx') return t.hold(loadLow(8, mmxPlace(index)));
  if (t.instruction.operands[operand].kind === 'register' || size < 4) {
    return t.hold(lanesOf(size).replace(ZERO, 0, t.read(operand)));
  }
  const place = memoryPlace(t, operand, 'read', alignment);
  return t.hold(size === VECTOR_SIZE ? loadV128(place) : loadLow(size as 4 | 8, place));
}

export function writeVector(t: Translation, operand: number, value: V128, alignment: Alignment = 'aligned'): void {
  const { kind, index, size } = t.instruction.operands[operand] as OtherRegisterOperand;
  if (kind === 'xmm') return t.setXmm(index, value);
  if (kind === 'mmx') {
    t.code.store(8, mmxPlace(index), qwords.extract(value, 0));
    return t.code.store(2, past(mmxPlace(index), 8), i64(0xffff));
  }
  if (size < VECTOR_SIZE) return t.write(operand, lanesOf(size).extract(value, 0));
  t.code.storeV128(memoryPlace(t, operand, 'write', alignment), value);
}

/** The low end of any operand. */
export function readLow(t: Translation, operand: number, size: Size): I64 {
  const { kind } = t.instruction.operands[operand];
  return kind === 'xmm' || kind === 'mmx' ? lanesOf(size).extract(readVector(t, operand), 0) : t.read(operand);
}

/** destination = combine(destination, source). */
export function binary(combine: (a: V128, b: V128, t: Translation) => V128): Semantics {
  return (t) => {
    const source = readVector(t, 1);
    writeVector(t, 0, combine(readVector(t, 0), source, t));
  };
}

/** destination = change(source). */
export function unary(change: (source: V128, t: Translation) => V128): Semantics {
  return (t) => writeVector(t, 0, change(readVector(t, 1), t));
}

/** For operations that fill the low half from one operand and the high half from the other, whatever their width. */
export function acrossBoth(combine: (a: V128, b: V128, t: Translation) => V128): Semantics {
  return binary((a, b, t) => {
    if (!isMmx(t)) return combine(a, b, t);
    const both = t.hold(qwords.shuffle(a, b, (lane) => lane * 2));
    return combine(both, both, t);
  });
}
