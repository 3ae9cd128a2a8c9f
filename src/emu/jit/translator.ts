import type { Exit, Fault } from '../cpu/exit';
import { type Instruction, type MemoryOperand, NO_REGISTER, type RegisterOperand } from '../cpu/instruction';
import { semanticsOf } from '../cpu/semantics';
import type { Access, CallOut, Destination, Flags, Translation } from '../cpu/translation';
import { Run, State } from '../layout';
import {
  at,
  type Expression,
  i64,
  type I32,
  type I64,
  load,
  type Location,
  type Size,
  type V128,
} from '../wasm/expression';
import type { FunctionWriter, Hint } from '../wasm/function';
import type { AccessTrace } from './access-trace';
import { Accesses } from './accesses';
import { Emitter } from './emitter';
import { LazyFlags } from './lazy-flags';
import { helpers } from './runtime';
import { Slot } from './slots';

/** How an instruction ended. */
export type Outcome =
  { kind: 'next' } | { kind: 'left' } | { kind: 'branch'; condition: I32 } | { kind: 'jump'; target: I64 };

const NEXT: Outcome = { kind: 'next' };

export function callOutsOf(instruction: Instruction): readonly CallOut[] {
  const emitter = new Emitter(false);
  const translator = new Translator(emitter, new Accesses(emitter, false));
  translator.translate(instruction);
  return translator.callOuts;
}

/** Turns one instruction at a time into code. */
export class Translator implements Translation {
  readonly code: FunctionWriter;
  readonly flags: Flags;
  instruction!: Instruction;
  /** Those of the last instruction. */
  readonly callOuts: CallOut[] = [];
  private outcome = NEXT;

  constructor(
    private readonly emitter: Emitter,
    private readonly accesses: Accesses,
    private readonly trace?: AccessTrace,
  ) {
    this.code = emitter.code;
    this.flags = new LazyFlags(emitter);
  }

  /** The outcome's expression lasts until the temporaries are next released. */
  translate(instruction: Instruction): Outcome {
    this.instruction = instruction;
    this.outcome = NEXT;
    this.callOuts.length = 0;
    if (instruction.failure) this.leave(instruction.failure, 'before');
    else semanticsOf(instruction)!(this);
    this.emitter.slots.path.uncounted++;
    return this.outcome;
  }

  size(operand: number): Size {
    return this.instruction.operands[operand].size as Size;
  }

  read(index: number): I64 {
    const operand = this.instruction.operands[index];
    const size = operand.size as Size;
    if (operand.kind === 'immediate') return i64(operand.value).truncate(size);
    if (operand.kind === 'memory') return load(size, this.access(this.address(index), size, 'read'));
    const { isHighByte } = operand as RegisterOperand;
    return isHighByte ? this.register(operand.index).shr(8).truncate(1) : this.register(operand.index, size);
  }

  write(index: number, value: I64): void {
    const operand = this.instruction.operands[index];
    const size = operand.size as Size;
    if (operand.kind === 'memory') return this.code.store(size, this.access(this.address(index), size, 'write'), value);
    const { index: register, isHighByte } = operand as RegisterOperand;
    if (!isHighByte) return this.setRegister(register, value, size);
    this.setRegister(register, this.register(register).and(~0xff00).or(value.truncate(1).shl(8)));
  }

  modify(index: number): Destination {
    if (this.instruction.operands[index].kind !== 'memory') {
      return { value: this.read(index), set: (value) => this.write(index, value) };
    }
    const size = this.size(index);
    const place = this.access(this.address(index), size, 'modify');
    return { value: load(size, place), set: (value) => this.code.store(size, place, value) };
  }

  address(operand: number): I64 {
    const { segment } = this.instruction.operands[operand] as MemoryOperand;
    const offset = this.offset(operand);
    return segment ? load(8, at(segment === 'fs' ? State.fsBase : State.gsBase)).add(offset) : offset;
  }

  offset(operand: number): I64 {
    const { base, index, scale, displacement, addressSize } = this.instruction.operands[operand] as MemoryOperand;
    let sum = index === NO_REGISTER ? undefined : this.register(index).shl(Math.log2(scale));
    if (base !== NO_REGISTER) sum = sum ? this.register(base).add(sum) : this.register(base);
    return (sum ? sum.add(displacement) : i64(displacement)).truncate(addressSize);
  }

  access(address: I64, length: number, access: Access): Location {
    this.trace?.write(this.emitter, address, length, access, this.instruction.address);
    return this.accesses.check(address, length, access, this.instruction.address);
  }

  prefetch(): void {
    this.trace?.write(this.emitter, this.address(0), 1, 'prefetch', this.instruction.address);
  }

  register(index: number, size: Size = 8): I64 {
    return this.emitter.slots.integer(index).truncate(size);
  }

  setRegister(index: number, value: I64, size: Size = 8): void {
    const low = value.truncate(size);
    this.emitter.slots.set(
      index,
      size >= 4
        ? low
        : this.register(index)
            .and(-(1 << (size * 8)))
            .or(low),
    );
  }

  xmm(index: number): V128 {
    return this.emitter.slots.vector(Slot.xmm + index);
  }

  setXmm(index: number, value: V128): void {
    this.emitter.slots.set(Slot.xmm + index, value);
  }

  hold<T extends Expression>(value: T): T {
    return value.isConstant ? value : this.emitter.temporary(value);
  }

  variable<T extends Expression>(value: T): T {
    const local = this.emitter.temporary(value);
    return local.sibling(local.opcode, local.operands, local.immediate);
  }

  when(condition: I32, body: () => void, hint?: Hint): void {
    this.accesses.seal();
    this.emitter.when(condition, body, hint);
  }

  faultIf(condition: I32, fault: Fault): void {
    this.emitter.leaveIf(condition, { kind: 'exit', exit: { kind: 'fault', fault } }, this.instruction.address);
  }

  requireAligned(address: I64, alignment: number): void {
    const fault = (): void => {
      this.code.store(8, at(Run.scratch), address);
      this.emitter.leave({ kind: 'misaligned' }, this.instruction.address);
    };
    this.code.if(address.toI32().and(alignment - 1), fault, 'unlikely');
  }

  callOut(run: CallOut): void {
    this.emitter.callOut({ kind: 'call-out', ordinal: this.callOuts.push(run) - 1, run }, this.instruction.address);
    this.emitter.slots.forget();
  }

  consult(run: CallOut): void {
    const { slots } = this.emitter;
    const dirty = [...slots.path.dirty];
    this.emitter.callOut({ kind: 'call-out', ordinal: this.callOuts.push(run) - 1, run }, this.instruction.address);
    slots.path.dirty = dirty;
  }

  quickX87(form: I32): I32 {
    return helpers.quickX87(form);
  }

  isPlainFloat(...operands: [I32, I32, V128, V128]): I32 {
    return helpers.isPlainFloat(...operands);
  }

  branchIf(condition: I32): void {
    this.outcome = { kind: 'branch', condition };
  }

  jump(target: I64): void {
    this.outcome = { kind: 'jump', target };
  }

  leave(exit: Exit, position: 'before' | 'after'): void {
    const { address, next } = this.instruction;
    if (position === 'after') this.emitter.slots.path.uncounted++;
    this.emitter.leave({ kind: 'exit', exit }, position === 'after' ? next : address);
    this.outcome = { kind: 'left' };
  }
}
