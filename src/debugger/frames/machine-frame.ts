import type { Address } from '../../binary/address';
import {
  DwarfRegister,
  type EntryValueRequest,
  type FrameContext,
  type UnwoundFrame,
} from '../../binary/model/locations';
import type { FrameRegisters } from '../../coroutines/types';
import type { Registers } from '../../emu/cpu/registers';
import { toBytes } from '../../binary/bytes';
import type { CallStack } from './call-stack';
import { readLive, writeLive } from './live-registers';
import { CALLEE_SAVED } from './register-names';

const { rsp, rip, fsBase } = DwarfRegister;

/** One call on a stack, whatever is inlined into it. */
export class MachineFrame implements FrameContext {
  /** Where the frame is or will go on: for a caller, the return address. */
  readonly address: Address;
  readonly pc: Address;
  private readonly values: (bigint | undefined)[];
  private unwinding?: { readonly result: UnwoundFrame | undefined };

  /** @param callee The frame that this one was unwound from. */
  constructor(
    readonly stack: CallStack,
    readonly index: number,
    { values, pcIsReturnAddress }: FrameRegisters,
    private readonly callee?: MachineFrame,
  ) {
    this.values = [...values];
    this.address = values[rip] ?? 0n;
    this.pc = pcIsReturnAddress ? this.address - 1n : this.address;
  }

  /** The processor's own registers, if this frame is the one that a kernel thread is in. */
  get live(): Registers | undefined {
    return this.index === 0 ? this.stack.thread.kernelThread?.registers : undefined;
  }

  get sp(): Address | undefined {
    return this.values[rsp];
  }

  /** What this frame says of its caller, whether or not that one belongs to the thread. */
  get unwound(): UnwoundFrame | undefined {
    return (this.unwinding ??= { result: this.stack.unwind(this) }).result;
  }

  get caller(): MachineFrame | undefined {
    return this.sp === undefined ? undefined : this.stack.at(this.index + 1);
  }

  register(number: number): bigint | undefined {
    if (number <= rip) return this.values[number];
    if (number === fsBase) return this.stack.thread.fsBase;
    const { live } = this;
    return live && readLive(live, number);
  }

  scratchRegister(number: number): bigint | undefined {
    const innermost = this.stack.at(0);
    return innermost?.live && this.sp !== undefined ? innermost.register(number) : undefined;
  }

  readMemory(address: Address, size: number): Uint8Array | undefined {
    return this.stack.memory.read(address, size);
  }

  cfa(): Address | undefined {
    return this.unwound?.cfa;
  }

  entryValue(request: EntryValueRequest): bigint | undefined {
    const { caller } = this;
    return caller && this.stack.code.modules.entryValue(request, this.pc, caller);
  }

  /** Writes it where this frame will get it back from. False if that is nowhere. */
  writeRegister(number: number, value: bigint): boolean {
    const written = this.writeHome(number, value);
    if (written && number <= rip) this.values[number] = value;
    return written;
  }

  private writeHome(number: number, value: bigint): boolean {
    const { live, callee } = this;
    if (live) return writeLive(live, number, value);
    if (!callee) return this.stack.start?.writeRegister?.(number, value) ?? false;
    const slot = callee.unwound?.savedAt.get(number);
    if (slot !== undefined) return this.stack.memory.write(slot, toBytes(value, 8));
    const isInherited = CALLEE_SAVED.includes(number) && callee.register(number) === this.values[number];
    return isInherited && callee.writeRegister(number, value);
  }
}
