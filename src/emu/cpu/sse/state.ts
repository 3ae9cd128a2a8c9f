/** Saving and restoring. The state is kept as fxsave lays it out, so both are copies. */
import { State } from '../../layout';
import { at, i64, type I64, load, loadV128, type Location, past } from '../../wasm/expression';
import { VECTOR_SIZE } from '../../wasm/simd';
import { FXSAVE_SIZE } from '../registers';
import type { Access, SemanticsTable, Translation } from '../translation';
import { perform } from '../x87/bridge';
import type { Fpu } from '../x87/fpu';
import { X87 } from '../x87/layout';

const WRITABLE_MXCSR_BITS = 0xffff;
const MXCSR_OFFSET = State.mxcsr - State.floatingPoint;
const XMM_OFFSET = State.xmm - State.floatingPoint;
const XMM_COUNT = 16;

function checkMxcsr(t: Translation, value: I64): void {
  t.faultIf(value.above(WRITABLE_MXCSR_BITS), { kind: 'protection', reason: 'reserved-bits' });
}

function saveArea(t: Translation, access: Access): Location {
  const address = t.hold(t.address(0));
  t.requireAligned(address, VECTOR_SIZE);
  return t.access(address, FXSAVE_SIZE, access);
}

function copyAllButXmm(t: Translation, to: Location, from: Location): void {
  for (let offset = 0; offset < XMM_OFFSET; offset += VECTOR_SIZE) {
    t.code.storeV128(past(to, offset), loadV128(past(from, offset)));
  }
}

function save(t: Translation): void {
  const area = saveArea(t, 'write');
  copyAllButXmm(t, area, at(State.floatingPoint));
  t.code.store(4, past(area, MXCSR_OFFSET + 4), i64(WRITABLE_MXCSR_BITS));
  for (let index = 0; index < XMM_COUNT; index++) {
    t.code.storeV128(past(area, XMM_OFFSET + index * VECTOR_SIZE), t.xmm(index));
  }
}

/** The processor has nowhere to keep them, so the next fxsave must not show them. */
function dropUnusedBits(fpu: Fpu): void {
  const { control, view } = fpu;
  fpu.control = control;
  for (let offset = X87.tags + 1; offset < State.mxcsr; offset++) view.setUint8(offset, 0);
  for (let offset = State.x87; offset < State.xmm; offset += X87.registerSize) {
    view.setUint16(offset + 10, 0);
    view.setUint32(offset + 12, 0);
  }
}

function restore(t: Translation): void {
  const area = saveArea(t, 'read');
  checkMxcsr(t, load(4, past(area, MXCSR_OFFSET)));
  copyAllButXmm(t, at(State.floatingPoint), area);
  perform(t, dropUnusedBits);
  for (let index = 0; index < XMM_COUNT; index++) {
    t.setXmm(index, loadV128(past(area, XMM_OFFSET + index * VECTOR_SIZE)));
  }
}

export const vectorState: SemanticsTable = {
  Fxsave: save,
  Fxsave64: save,
  Fxrstor: restore,
  Fxrstor64: restore,
  Stmxcsr: (t) => t.write(0, load(4, at(State.mxcsr))),
  Ldmxcsr: (t) => {
    const value = t.hold(t.read(0));
    checkMxcsr(t, value);
    t.code.store(4, at(State.mxcsr), value);
  },
};
