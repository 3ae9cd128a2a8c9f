import { DwarfRegister } from '../binary/model/locations';
import { CALLEE_SAVED, GENERAL_REGISTERS, Reg, type Registers } from '../emu/cpu/registers';
import { CONTROL_BITS } from '../emu/jit/relay';
import { Seat, State } from '../emu/layout';
import type { Guest } from './guest';
import type { FrameRegisters } from './types';

const HALVES = Array.from({ length: 32 }, () => 0);

/** `Arena.number`, small enough that V8 always inlines it. */
export function numberAt(state: Uint32Array, offset: number): number {
  return state[offset >> 2] + state[(offset >> 2) + 1] * 0x1_0000_0000;
}

export function setNumberAt(state: Uint32Array, offset: number, value: number): void {
  state[offset >> 2] = value;
  state[(offset >> 2) + 1] = value / 0x1_0000_0000;
}

/** The floating-point control state of the running thread. */
export function controlOf(state: Uint32Array): number {
  return ((state[State.mxcsr >> 2] << 16) | (state[State.floatingPoint >> 2] & 0xffff)) & CONTROL_BITS;
}

/** The registers of the frame that a switched-out thread goes on in. Filling one in allocates nothing. */
export class SavedFrame {
  /** `call` is a frame that waits for a call, and so keeps only the callee-saved registers. */
  known: 'nothing' | 'position' | 'call' | 'all' = 'nothing';
  sp = NaN;
  pc = NaN;
  /** The struct that the library saved them in, if this is above 0. */
  context = NaN;
  /** As `controlOf` gives it. Known only after a switch routine. */
  control = 0;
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

  /** Becomes the caller of the routine whose entry the snapshot was taken at. */
  setFromSnapshot(state: Uint32Array, contextRegister: number): void {
    this.copyCalleeSaved(state, State.snapshot / 4);
    this.control = state[State.snapshotControl >> 2] & CONTROL_BITS;
    this.sp = numberAt(state, State.snapshot + 8 * Reg.rsp) + 8;
    this.pc = numberAt(state, State.snapshotReturn);
    this.context = contextRegister < 0 ? 0 : numberAt(state, State.snapshot + 8 * contextRegister);
  }

  /** @param first The index in `words` of the seat's first. */
  writeToSeat(words: Uint32Array, first: number): void {
    const { halves } = this;
    const registers = first + Seat.registers / 4;
    words[registers] = halves[6];
    words[registers + 1] = halves[7];
    words[registers + 2] = halves[10];
    words[registers + 3] = halves[11];
    for (let half = 0; half < 8; half++) words[registers + 4 + half] = halves[24 + half];
    words[first + Seat.control / 4] = this.control;
    setNumberAt(words, 4 * first + Seat.sp, this.sp);
    setNumberAt(words, 4 * first + Seat.pc, this.pc);
    setNumberAt(words, 4 * first + Seat.context, this.context);
  }

  readFromSeat(words: Uint32Array, first: number, hasContext: boolean): void {
    const { halves } = this;
    const registers = first + Seat.registers / 4;
    halves[6] = words[registers] | 0;
    halves[7] = words[registers + 1] | 0;
    halves[10] = words[registers + 2] | 0;
    halves[11] = words[registers + 3] | 0;
    for (let half = 0; half < 8; half++) halves[24 + half] = words[registers + 4 + half] | 0;
    this.control = words[first + Seat.control / 4] & CONTROL_BITS;
    if (hasContext) this.context = numberAt(words, 4 * first + Seat.context);
  }

  /** Becomes the caller of `setjmp` or `getcontext`, which is about to run. */
  setToCheckpoint(guest: Guest): void {
    this.copyCalleeSaved(guest.memory.arena.u32, State.general / 4);
    this.sp = guest.register(Reg.rsp) + 8;
    this.pc = guest.word(this.sp - 8);
    this.context = guest.register(Reg.rdi);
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

  /** Whether the running thread has the callee-saved registers and the control state that were saved. */
  holdsStill(state: Uint32Array): boolean {
    const { halves } = this;
    let differences = this.control ^ controlOf(state);
    differences |=
      (halves[6] ^ state[6]) | (halves[7] ^ state[7]) | (halves[10] ^ state[10]) | (halves[11] ^ state[11]);
    for (let index = 24; index < 32; index++) differences |= halves[index] ^ state[index];
    return differences === 0;
  }

  changedRegisters(state: Uint32Array): number[] {
    const differs = (index: number): boolean => this.halves[index] !== (state[index] | 0);
    return CALLEE_SAVED.filter((register) => differs(2 * register) || differs(2 * register + 1));
  }

  register(index: number): bigint {
    return BigInt(this.halves[2 * index] >>> 0) | (BigInt(this.halves[2 * index + 1] >>> 0) << 32n);
  }

  setRegister(index: number, value: bigint): void {
    this.halves[2 * index] = Number(BigInt.asIntN(32, value));
    this.halves[2 * index + 1] = Number(BigInt.asIntN(32, value >> 32n));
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
      return this.known === 'position' ? undefined : this.register(index);
    };
    return this.known === 'call' ? callerFrame(read, BigInt(this.pc)) : frameOf(read, BigInt(this.pc), false);
  }

  private copyCalleeSaved(state: Uint32Array, first: number): void {
    const { halves } = this;
    // rbx, rbp and r12 to r15, written out because V8 does not unroll loops.
    halves[6] = state[first + 6] | 0;
    halves[7] = state[first + 7] | 0;
    halves[10] = state[first + 10] | 0;
    halves[11] = state[first + 11] | 0;
    halves[24] = state[first + 24] | 0;
    halves[25] = state[first + 25] | 0;
    halves[26] = state[first + 26] | 0;
    halves[27] = state[first + 27] | 0;
    halves[28] = state[first + 28] | 0;
    halves[29] = state[first + 29] | 0;
    halves[30] = state[first + 30] | 0;
    halves[31] = state[first + 31] | 0;
    this.known = 'call';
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
