/** The control and status words, and saved environments. The addresses of the last instruction are not kept. */
import { at, load } from '../../wasm/expression';
import type { Instruction } from '../instruction';
import { DEFAULT_X87_CONTROL } from '../registers';
import { ALL_EXCEPTIONS } from '../softfloat/rounding';
import type { Semantics, SemanticsTable } from '../translation';
import { type Action, computing, depthOf, OPERAND, perform, wait, waiting, withoutWaiting } from './bridge';
import { type Fpu, fromRaw } from './fpu';
import { FIXED_CONTROL, STACK_SIZE, Status, TOP_SHIFT, WRITABLE_CONTROL, X87 } from './layout';
import { asMmx } from './mmx';

const Tag = { valid: 0, zero: 1, special: 2, empty: 3 } as const;
const ENVIRONMENT_FIELDS = 7;
const SAVED_REGISTER_SIZE = 10;

/** Fields are two bytes apart in the 16-bit layouts, and otherwise four. */
function strideOf({ operands: [{ size }] }: Instruction): number {
  return (size % (STACK_SIZE * SAVED_REGISTER_SIZE)) / ENVIRONMENT_FIELDS;
}

function savedRegister(instruction: Instruction, depth: number): number {
  return OPERAND + ENVIRONMENT_FIELDS * strideOf(instruction) + depth * SAVED_REGISTER_SIZE;
}

function tagOf(fpu: Fpu, depth: number): number {
  if (fpu.isEmpty(depth)) return Tag.empty;
  const { kind, isDenormal } = fromRaw(fpu.peek(depth));
  return kind === 'zero' ? Tag.zero : kind === 'finite' && !isDenormal ? Tag.valid : Tag.special;
}

const storeEnvironment: Action = (fpu, instruction) => {
  let tags = 0;
  for (let physical = 0; physical < STACK_SIZE; physical++)
    tags |= tagOf(fpu, (physical - fpu.top) & 7) << (physical * 2);
  // The unused upper halves are ones. Each field overwrites that of the one before in the 16-bit layout.
  const unused = 0xffff0000;
  [unused | fpu.control, unused | fpu.status, unused | tags, 0, 0, 0, unused].forEach((field, index) =>
    fpu.view.setUint32(OPERAND + index * strideOf(instruction), field, true),
  );
  fpu.control |= ALL_EXCEPTIONS;
};

const loadEnvironment: Action = (fpu, instruction) => {
  const [control, status, tags] = [0, 1, 2].map((index) =>
    fpu.view.getUint16(OPERAND + index * strideOf(instruction), true),
  );
  fpu.control = control;
  fpu.top = status >> TOP_SHIFT;
  fpu.status = status;
  let present = 0;
  for (let physical = 0; physical < STACK_SIZE; physical++) {
    if (((tags >> (physical * 2)) & 3) !== Tag.empty) present |= 1 << physical;
  }
  fpu.view.setUint8(X87.tags, present);
};

function initialize(fpu: Fpu): void {
  fpu.control = DEFAULT_X87_CONTROL;
  fpu.top = 0;
  fpu.status = 0;
  fpu.view.setUint8(X87.tags, 0);
}

const save: Action = (fpu, instruction) => {
  storeEnvironment(fpu, instruction);
  for (let depth = 0; depth < STACK_SIZE; depth++) fpu.writeRaw(savedRegister(instruction, depth), fpu.peek(depth));
  initialize(fpu);
};

const restore: Action = (fpu, instruction) => {
  loadEnvironment(fpu, instruction);
  for (let depth = 0; depth < STACK_SIZE; depth++) {
    fpu.writeRaw(X87.registers + depth * X87.registerSize, fpu.readRaw(savedRegister(instruction, depth)));
  }
};

const nothing: Semantics = () => {};
const free: Action = (fpu, instruction) => fpu.free(depthOf(instruction));

export const x87Control: SemanticsTable = {
  Fnstcw: (t) => t.write(0, load(2, at(X87.control))),
  Fnstsw: (t) => t.write(0, load(2, at(X87.status))),
  // Context switches and casts load the control word. With every exception masked, none can become pending.
  Fldcw: (t) => {
    wait(t);
    const control = t.hold(t.read(0));
    t.code.store(2, at(X87.control), control.and(WRITABLE_CONTROL).or(FIXED_CONTROL));
    t.code.if(control.and(ALL_EXCEPTIONS).ne(ALL_EXCEPTIONS), () => perform(t, () => {}), 'unlikely');
  },
  Fnclex: withoutWaiting((fpu) => (fpu.status &= ~(ALL_EXCEPTIONS | Status.stackFault))),
  Fninit: withoutWaiting(initialize),
  Fnstenv: withoutWaiting(storeEnvironment, 'write'),
  Fldenv: waiting(loadEnvironment),
  Fnsave: withoutWaiting(save, 'write'),
  Frstor: waiting(restore),
  Ffree: computing(free),
  Ffreep: computing(free, 1),
  Fincstp: computing((fpu) => fpu.top++),
  Fdecstp: computing((fpu) => fpu.top--),
  Emms: asMmx(nothing, 0),
  Wait: wait,
  Fnop: wait,
  Fneni: nothing,
  Fndisi: nothing,
  Fnsetpm: nothing,
};
