/**
 * The first call of a switch nearly always starts a coroutine, from a context that other code filled in. That context
 * shows what the author meant, where the routine's own saves and loads disagree.
 */
import { stripped, type Type } from '../../../binary/model/types';
import { Reg } from '../../../emu/cpu/registers';
import type { AddressCache } from '../../code/address-cache';
import { type EntryPoint, evaluate } from '../../code/entry-points';
import { rootRegister } from '../../code/symbolic';
import { ARGUMENT_REGISTERS, type Guest } from '../../guest';
import { type Code, CONSTANT, type Edit, isLoad, MXCSR, Pass, RIP, type Term, type Values, X87_CONTROL } from './pass';

const CHUNK = 256;
/** An argument points at a context, which may point at a stack. */
const POINTER_DEPTH = 2;
const MOST_CHUNKS = 256;
const LONGEST_GAP = 2;
/** The bits that mask floating-point exceptions, as they are when a process starts. */
const EXCEPTION_MASKS = new Map([
  [MXCSR, 0x1f80],
  [X87_CONTROL, 0x3f],
]);
/** More flaws than a start can have. */
export const NO_START = 100;

/** What one call of a routine comes to. */
export interface Start {
  /** How many things the new coroutine lacks: its function, an argument, alignment. */
  readonly flaws: number;
  /** How many words that were filled in it passes over, between those that it reads. */
  readonly ignored: number;
  /** rip, rsp, the function and its arguments. */
  readonly given: readonly number[];
  /** The register of the switch's that the first flaw is in. */
  readonly register: number;
}

export function differs(a: Start, b: Start): boolean {
  return a.given.join() !== b.given.join();
}

const chunkOf = (address: number): number => address - (address % CHUNK);
const numberOf = ({ symbol, offset }: Term): number => (symbol === CONSTANT ? offset : NaN);

export class FirstCall implements Values {
  private readonly registers: number[];
  private readonly chunks = new Map<number, DataView>();

  /** On entry to the routine, which may go on to overwrite what it should have read. */
  constructor(
    private readonly guest: Guest,
    private readonly entryPoints: AddressCache<EntryPoint>,
  ) {
    this.registers = Array.from({ length: MXCSR }, (_, register) => guest.register(register));
    let pointers = [Reg.rsi, Reg.rdi, Reg.rdx, Reg.rsp].map((register) => this.registers[register]);
    for (let depth = 0; depth < POINTER_DEPTH; depth++) pointers = pointers.flatMap((at) => this.keepAround(at));
  }

  register(index: number): number {
    return this.registers[index];
  }

  word(address: number): number {
    const word = this.chunks.get(chunkOf(address))?.getBigUint64(address % CHUNK, true);
    // A number would round away the low bits, and the high ones of such a word are no address's.
    return word === undefined ? NaN : Number(BigInt.asUintN(52, word));
  }

  /**
   * @param code Only the routine's own, so that it is seen to leave.
   * @param dropped The registers that have a slot, and do not come back from it.
   */
  outcome(code: Code, start: number, edit: Edit | undefined, dropped: readonly number[]): Start {
    const { guest } = this;
    const { registers, addresses } = new Pass('A', new Map(), undefined, this).run(code, start, edit);
    const [pc, sp] = [RIP, Reg.rsp].map((register) => numberOf(registers[register]));
    const entryPoint = guest.isCode(pc) ? this.entryPoints.get(pc) : undefined;
    const none = { flaws: NO_START, ignored: 0, given: [pc, sp] };
    // A read that faults passes over everything.
    if (!addresses.every((at) => this.isReadable(at))) return { ...none, ignored: NO_START, register: RIP };
    if (!entryPoint?.isStartOfCode) return { ...none, register: RIP };
    const isOwnStack = Math.abs(sp - this.registers[Reg.rsp]) < CHUNK;
    if (!guest.isWritable(sp - 8) || isOwnStack) return { ...none, register: Reg.rsp };

    const after = {
      register: (register: number): number => numberOf(registers[register]),
      word: (address: number): number => this.word(address),
    };
    const [entry, ...values] = entryPoint.call.map((value) => evaluate(after, value));
    const [entrySource, ...sources] = entryPoint.call.map((value) => rootRegister(value) ?? RIP);
    const parameters = guest.isCode(entry) ? (guest.functionsAt(entry).at(-1)?.parameters ?? []) : [];
    const flawed = guest.isCode(entry) ? [] : ARGUMENT_REGISTERS.map(() => entrySource);
    for (const [index, { type }] of parameters.slice(0, values.length).entries()) {
      const [source, value] = [sources[index], values[index]];
      const { path } = registers[source];
      const isHandedOver = path.length > 0 && !path.some(isLoad);
      if (!this.suits(value, type) || path.length === 0 || (dropped.includes(source) && !isHandedOver))
        flawed.push(source);
    }
    if ((sp + entryPoint.functionOffset) % 16 !== 8) flawed.push(Reg.rsp);
    for (const [register, masks] of EXCEPTION_MASKS) {
      const loaded = numberOf(registers[register]);
      if (!Number.isNaN(loaded) && (loaded & masks) !== masks) flawed.push(register);
    }
    const register = flawed.find((source) => dropped.includes(source)) ?? flawed[0] ?? RIP;
    const given = [pc, sp, entry, ...values.slice(0, parameters.length)];
    return { flaws: flawed.length, ignored: this.gapsBetween(addresses), given, register };
  }

  private suits(value: number, declared: Type): boolean {
    const type = stripped(declared);
    if (type.kind !== 'pointer') return value !== 0;
    return stripped(type.target).kind === 'function' ? this.guest.isCode(value) : this.isReadable(value);
  }

  private gapsBetween(addresses: readonly number[]): number {
    const sorted = addresses.toSorted((a, b) => a - b);
    const skipped = sorted.flatMap((address, index) => {
      const words = (sorted[index + 1] - address) / 8 - 1;
      return words > 0 && words <= LONGEST_GAP
        ? Array.from({ length: words }, (_, word) => address + 8 * (word + 1))
        : [];
    });
    return skipped.filter((address) => this.word(address) > 0).length;
  }

  private isReadable(address: number): boolean {
    return address > 0 && this.guest.memory.mappingAt(BigInt(address)) !== undefined;
  }

  /** Gives the words there, some of which are pointers. */
  private keepAround(pointer: number): number[] {
    if (!this.guest.isWritable(pointer - 8) && !this.guest.isWritable(pointer)) return [];
    return [0, CHUNK, -CHUNK].flatMap((distance) => {
      const start = chunkOf(pointer) + distance;
      if (this.chunks.has(start) || this.chunks.size === MOST_CHUNKS) return [];
      const bytes = new Uint8Array(CHUNK + 8);
      const read = (size: number): Uint8Array | undefined => this.guest.memory.peek(BigInt(start), size);
      bytes.set(read(CHUNK + 8) ?? read(CHUNK) ?? []);
      this.chunks.set(start, new DataView(bytes.buffer));
      return Array.from({ length: CHUNK / 8 }, (_, index) => this.word(start + 8 * index));
    });
  }
}
