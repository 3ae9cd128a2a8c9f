import { DwarfRegister } from '../binary/model/locations';
import { GENERAL_REGISTERS, Reg, type Registers } from '../emu/cpu/registers';
import { State } from '../emu/layout';
import { CALLEE_SAVED, type Guest } from './guest';
import type { FrameRegisters } from './types';

/** Offsets in `State`: the snapshot's copy of rip, and of the word at rsp. */
export const SNAPSHOT_PC = State.snapshot + 128;
export const SNAPSHOT_RETURN_ADDRESS = State.snapshot + 136;

const HALVES = Array.from({ length: 32 }, () => 0);

/** The registers of the frame that a switched-out thread goes on in. Filling one in allocates nothing. */
export class SavedFrame {
  /** `call` is a frame that waits for a call, and so keeps only the callee-saved registers. */
  known: 'nothing' | 'position' | 'call' | 'all' = 'nothing';
  sp = NaN;
  pc = NaN;
  /** The struct that the library saved them in, or NaN. */
  context = NaN;
  /** Each register as two signed halves, which unlike doubles lose no bits. */
  private readonly halves = HALVES.slice();

  get framePointer(): number {
    if (this.known === 'position') return NaN;
    return (this.halves[2 * Reg.rbp] >>> 0) + (this.halves[2 * Reg.rbp + 1] >>> 0) * 2 ** 32;
  }

  /** An address inside the instruction that the frame is running. */
  get insidePc(): number {
    return this.known === 'call' ? this.pc - 1 : this.pc;
  }

  /** @param offset Where in `State` the registers on entry to the callee are. */
  setToCaller(guest: Guest, offset: number, returnAddress: number): void {
    const { halves } = this;
    const source = guest.memory.arena.u32;
    const first = offset >> 2;
    for (let index = 2 * Reg.rbx; index < 2 * Reg.rbp + 2; index++) halves[index] = source[first + index] | 0;
    for (let index = 2 * Reg.r12; index < 2 * Reg.r15 + 2; index++) halves[index] = source[first + index] | 0;
    this.known = 'call';
    this.sp = guest.state(offset + 8 * Reg.rsp) + 8;
    this.pc = returnAddress;
  }

  /** @param offset Where in `State` the registers and rip are. */
  setToAll(guest: Guest, offset: number): void {
    const source = guest.memory.arena.u32;
    for (let index = 0; index < HALVES.length; index++) this.halves[index] = source[(offset >> 2) + index] | 0;
    this.known = 'all';
    this.sp = guest.state(offset + 8 * Reg.rsp);
    this.pc = guest.state(offset + State.rip);
    this.context = NaN;
  }

  setToPosition(pc: number, sp: number): void {
    this.known = 'position';
    this.sp = sp;
    this.pc = pc;
    this.context = NaN;
  }

  copyFrom(other: SavedFrame): void {
    for (let index = 0; index < HALVES.length; index++) this.halves[index] = other.halves[index];
    this.known = other.known;
    this.sp = other.sp;
    this.pc = other.pc;
    this.context = other.context;
  }

  get registers(): FrameRegisters | undefined {
    if (this.known === 'nothing') return undefined;
    const read = (index: number): bigint | undefined => {
      if (index === Reg.rsp) return BigInt(this.sp);
      if (this.known === 'position') return undefined;
      return BigInt(this.halves[2 * index] >>> 0) | (BigInt(this.halves[2 * index + 1] >>> 0) << 32n);
    };
    return this.known === 'call' ? callerFrame(read, BigInt(this.pc)) : frameOf(read, BigInt(this.pc), false);
  }
}

/** @param read By encoding order. */
export function frameOf(
  read: (register: number) => bigint | undefined,
  pc: bigint,
  pcIsReturnAddress: boolean,
): FrameRegisters {
  const values: (bigint | undefined)[] = Array.from({ length: DwarfRegister.rip + 1 });
  GENERAL_REGISTERS.forEach((name, index) => (values[DwarfRegister[name]] = read(index)));
  values[DwarfRegister.rip] = pc;
  return { values, pcIsReturnAddress };
}

/** A frame that waits for a call, which may change every register but rsp and the callee-saved ones. */
export function callerFrame(read: (register: number) => bigint | undefined, returnAddress: bigint): FrameRegisters {
  const isKept = (register: number): boolean => register === Reg.rsp || CALLEE_SAVED.includes(register);
  return frameOf((register) => (isKept(register) ? read(register) : undefined), returnAddress, true);
}

export function liveFrame(registers: Registers): FrameRegisters {
  return frameOf((index) => registers.get(index), registers.rip, false);
}
