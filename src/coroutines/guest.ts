import type { Address, AddressRange } from '../binary/address';
import { BinaryError } from '../binary/errors';
import type { FunctionInfo } from '../binary/model/program';
import type { Module } from '../binary/module';
import type { ModuleSet } from '../binary/module-set';
import { Reg } from '../emu/cpu/registers';
import { ADDRESS_LIMIT, PageFlag } from '../emu/layout';
import type { Machine } from '../emu/machine';
import type { Memory } from '../emu/memory/memory';
import type { Processor } from '../emu/processor';
import type { Range } from '../emu/memory/range-map';

export const ARGUMENT_REGISTERS: readonly number[] = [Reg.rdi, Reg.rsi, Reg.rdx, Reg.rcx, Reg.r8, Reg.r9];

const SYSTEM_LIBRARY = /\/(ld-|lib(c|m|pthread|gcc_s|stdc\+\+|c\+\+|c\+\+abi|unwind)[.-])[^/]*$/;

/** The process that is tracked and what its files say about it, with addresses as numbers. */
export class Guest {
  readonly memory: Memory;
  readonly processor: Processor;

  constructor(
    readonly machine: Machine,
    readonly modules: ModuleSet,
  ) {
    this.memory = machine.memory;
    this.processor = machine.processor;
  }

  /** A field of the running thread's `State`. */
  state(offset: number): number {
    return this.memory.arena.number(offset);
  }

  register(index: number): number {
    return this.memory.arena.number(8 * index);
  }

  /** The 64 bits at any address, or 0 if they cannot be read. Exact if they are a valid address. */
  word(address: number): number {
    if (!(address > 0 && address < ADDRESS_LIMIT)) return 0;
    if ((address & 7) === 0) return this.memory.peekNumber(address);
    return Number(this.memory.peekU64(BigInt(address)) ?? 0n);
  }

  /** An unsigned integer of 1, 2, 4 or 8 bytes. */
  integer(address: number, size: number): number {
    if (size === 8) return this.word(address);
    const { arena, pages } = this.memory;
    let value = 0;
    for (let byte = size - 1; byte >= 0; byte--) {
      const host = pages.hostOffset(address + byte);
      value = value * 256 + (host === 0 ? 0 : arena.view.getUint8(host));
    }
    return value;
  }

  isCode(address: number): boolean {
    return this.hasFlag(address, PageFlag.execute);
  }

  isWritable(address: number): boolean {
    if (this.hasFlag(address, PageFlag.write)) return true;
    // A page has no flags until something near it is touched.
    return address > 0 && this.memory.firstDenied(BigInt(address), 1, 'write') === undefined;
  }

  /** The code that one entry of call-frame information covers. */
  frameRangeAt(pc: number): Range | undefined {
    const range = orUnknown(() => this.modules.frameRangeAt(BigInt(pc)));
    return range && numeric(range);
  }

  /** The mangled name of the function that holds `pc`, without `@plt`. */
  symbolNameAt(pc: number): string {
    return this.modules.symbolAt(BigInt(pc))?.symbol.name.replace(/@plt$/, '') ?? '';
  }

  /** The module at `pc`, unless it is a system library: their debug files are slow to open and hold no coroutines. */
  userModuleAt(pc: number): Module | undefined {
    const module = pc > 0 ? this.modules.moduleAt(BigInt(pc)) : undefined;
    return module && isUserModule(module) ? module : undefined;
  }

  /** The user's C or C++ functions at `pc`, innermost first. */
  functionsAt(pc: number): FunctionInfo[] {
    const functions = orUnknown(() => this.userModuleAt(pc)?.debug.functionsAt(BigInt(pc))) ?? [];
    return functions.filter(({ unit }) => unit.language !== 'assembly');
  }

  /** Calls `callback` on entry to each function of the module that has one of the names. */
  probeFunctions(module: Module, names: readonly string[], callback: () => void): (() => void)[] {
    const symbols = names.flatMap((name) => module.debugElf().symbols.named(name));
    const functions = symbols.filter(({ kind }) => kind === 'function' || kind === 'label');
    const addresses = new Set(functions.map(({ address }): Address => address + module.bias));
    return [...addresses].map((address) => this.processor.addProbe(address, callback));
  }

  private hasFlag(address: number, flag: number): boolean {
    const host = address > 0 && address < ADDRESS_LIMIT ? this.memory.pages.hostOffset(address) : 0;
    return host !== 0 && (this.memory.pages.flags(host) & flag) !== 0;
  }
}

export function isUserModule(module: Pick<Module, 'path'>): boolean {
  return !SYSTEM_LIBRARY.test(module.path);
}

export function numeric({ start, end }: AddressRange): Range {
  return { start: Number(start), end: Number(end) };
}

/** Damaged debug information costs the tracker a fact, and never stops the guest. */
export function orUnknown<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof BinaryError) return undefined;
    throw error;
  }
}
