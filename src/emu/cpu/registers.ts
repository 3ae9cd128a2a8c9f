import type { Address } from '../../binary/address';
import { State } from '../layout';
import { ARITHMETIC_FLAGS, CONTROL_FLAGS, evaluateFlags, FIXED_FLAGS } from './flag-bits';

/** General registers, in encoding order. */
// prettier-ignore
export const GENERAL_REGISTERS = [
  'rax', 'rcx', 'rdx', 'rbx', 'rsp', 'rbp', 'rsi', 'rdi', 'r8', 'r9', 'r10', 'r11', 'r12', 'r13', 'r14', 'r15',
] as const;

// prettier-ignore
export const Reg = {
  rax: 0, rcx: 1, rdx: 2, rbx: 3, rsp: 4, rbp: 5, rsi: 6, rdi: 7,
  r8: 8, r9: 9, r10: 10, r11: 11, r12: 12, r13: 13, r14: 14, r15: 15,
} as const;

export const CALLEE_SAVED: readonly number[] = [Reg.rbx, Reg.rbp, Reg.r12, Reg.r13, Reg.r14, Reg.r15];

export const FXSAVE_SIZE = 512;
export const DEFAULT_X87_CONTROL = 0x37f;
const DEFAULT_MXCSR = 0x1f80;

/** One thread's registers, in the layout of `State`: the processor's own, or a saved copy. */
export class Registers {
  constructor(
    private readonly storage: { readonly view: DataView } = { view: new DataView(new ArrayBuffer(State.size)) },
  ) {}

  /** For reading at the offsets of `State`. Valid until the guest runs or its memory is touched. */
  get view(): DataView {
    return this.storage.view;
  }

  get(index: number): bigint {
    return this.view.getBigUint64(State.general + index * 8, true);
  }

  /** Wraps to 64 bits, so a negative value is fine. */
  set(index: number, value: bigint): void {
    this.view.setBigUint64(State.general + index * 8, value, true);
  }

  /** `get` without a BigInt, for hot paths. Exact for any valid address. */
  number(index: number): number {
    const { view } = this;
    const offset = State.general + index * 8;
    return view.getUint32(offset, true) + view.getUint32(offset + 4, true) * 2 ** 32;
  }

  get rip(): Address {
    return this.view.getBigUint64(State.rip, true);
  }

  set rip(value: Address) {
    this.view.setBigUint64(State.rip, value, true);
  }

  get fsBase(): Address {
    return this.view.getBigUint64(State.fsBase, true);
  }

  set fsBase(value: Address) {
    this.view.setBigUint64(State.fsBase, value, true);
  }

  get gsBase(): Address {
    return this.view.getBigUint64(State.gsBase, true);
  }

  set gsBase(value: Address) {
    this.view.setBigUint64(State.gsBase, value, true);
  }

  get rflags(): number {
    return evaluateFlags(this.view) | this.view.getUint32(State.controlFlags, true) | FIXED_FLAGS;
  }

  set rflags(value: number) {
    const { view } = this;
    view.setBigUint64(State.flagOperation, 0n, true);
    view.setBigUint64(State.flagLeft, BigInt(value & ARITHMETIC_FLAGS), true);
    view.setUint32(State.controlFlags, value & CONTROL_FLAGS, true);
  }

  /** A copy of the x87 and SSE state, as FXSAVE64 lays it out. */
  get floatingPoint(): Uint8Array {
    return this.bytes(State.floatingPoint, FXSAVE_SIZE).slice();
  }

  set floatingPoint(image: Uint8Array) {
    this.bytes(State.floatingPoint, FXSAVE_SIZE).set(image);
  }

  /** The state of a new process or a signal handler. */
  resetFloatingPoint(): void {
    this.bytes(State.floatingPoint, FXSAVE_SIZE).fill(0);
    this.view.setUint16(State.floatingPoint, DEFAULT_X87_CONTROL, true);
    this.view.setUint32(State.mxcsr, DEFAULT_MXCSR, true);
  }

  copyFrom(other: Registers): void {
    this.bytes(0, State.size).set(other.bytes(0, State.size));
  }

  clone(): Registers {
    const copy = new Registers();
    copy.copyFrom(this);
    return copy;
  }

  private bytes(offset: number, length: number): Uint8Array {
    return new Uint8Array(this.view.buffer, offset, length);
  }
}
