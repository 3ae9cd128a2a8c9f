/**
 * Reads a compiled function for what it writes where. Equal expressions get equal symbols, so two stores to one struct
 * are seen to be that, however the compiler reaches it. It goes in address order and takes no call to change memory,
 * which is good enough to name a line and never enough to prove a mistake.
 */
import { Mnemonic } from 'iced-x86';
import { CALLEE_SAVED, Reg } from '../../emu/cpu/registers';
import type { Range } from '../../emu/memory/range-map';
import { type Guest, isUserModule, orUnknown } from '../guest';
import { decode, type Operand, type Operation } from './decode';

/** An unknown plus a number. */
export interface Sum {
  readonly symbol: number;
  readonly offset: number;
}

/** A store of one word. */
export interface Write {
  readonly at: number;
  readonly address: Sum;
  readonly value: Sum;
}

/** A call, or a jump that may be one. */
export interface Departure {
  readonly operation: Operation;
  readonly registers: readonly Sum[];
}

export interface ReadCall extends Departure {
  readonly reading: FunctionReading;
  /** The symbol that it goes to, or empty. */
  readonly callee: string;
}

export const CONSTANT = 0;
/** The symbol of rsp on entry. */
export const FRAME = 1 + Reg.rsp;

/** The halves of each vector register follow the general registers. */
const VECTORS = 16;
const REGISTERS = VECTORS + 2 * 16;
const MOVES = /^(Mov|Movq|Movd|Movsxd|Movzx|Mov[au]p[sd]|Movdq[au])$/;
const FILLS_HIGH_HALF = [Mnemonic.Punpcklqdq, Mnemonic.Movlhps, Mnemonic.Movhps, Mnemonic.Pinsrq, Mnemonic.Unpcklpd];
const ONLY_READS = [Mnemonic.Cmp, Mnemonic.Test, Mnemonic.Nop];

const MOST_CODE = 256 * 1024;
const LIBRARY_SYMBOL = /^(_ZN?K?(St|9__gnu_cxx)|_[^Z])/;

const constant = (offset: number): Sum => ({ symbol: CONSTANT, offset });
const plus = ({ symbol, offset }: Sum, amount: number): Sum => ({ symbol, offset: offset + amount });
const keyOf = ({ symbol, offset }: Sum): string => `${symbol}+${offset}`;

export class FunctionReading {
  readonly writes: Write[] = [];
  readonly departures: Departure[] = [];
  private registers: Sum[] = Array.from({ length: REGISTERS }, (_, register) => ({ symbol: 1 + register, offset: 0 }));
  private readonly symbols = new Map<string, number>();
  private readonly memory = new Map<string, Sum>();
  private readonly atTargets = new Map<number, Sum[]>();
  private at = 0;

  constructor(
    private readonly guest: Guest,
    { start, end }: Range,
  ) {
    for (const operation of decode(guest.memory, start, end)) {
      this.at = operation.address;
      if (operation.flow === 'next') this.compute(operation);
      else this.transfer(operation);
    }
  }

  private transfer(operation: Operation): void {
    const { flow, target, end } = operation;
    if (flow === 'call' || flow === 'jump') this.departures.push({ operation, registers: [...this.registers] });
    if (flow === 'call') {
      const isKept = (register: number): boolean => register === Reg.rsp || CALLEE_SAVED.includes(register);
      this.registers = this.registers.map((value, index) => (isKept(index) ? value : this.named(`${end}:${index}`)));
      return;
    }
    if (target !== undefined) this.atTargets.set(target, [...this.registers]);
    if (flow !== 'branch') this.registers = [...(this.atTargets.get(end) ?? this.registers)];
  }

  private compute({ mnemonic, operands: [first, second] }: Operation): void {
    const { registers } = this;
    if (mnemonic === Mnemonic.Push || mnemonic === Mnemonic.Pop)
      registers[Reg.rsp] = plus(registers[Reg.rsp], mnemonic === Mnemonic.Push ? -8 : 8);
    if (!first || mnemonic === Mnemonic.Push || ONLY_READS.includes(mnemonic)) return;
    const name = Mnemonic[mnemonic];
    const [old, source] = [this.read(first), this.read(second)];
    if (MOVES.test(name)) {
      const high = this.read(second, 1);
      this.write(first, source);
      this.write(first, high, 1);
    } else if (/^P?[xX]or(p[sd])?$/.test(name) && keyOf(old) === keyOf(source)) {
      for (const half of [0, 1]) this.write(first, constant(0), half);
    } else if (FILLS_HIGH_HALF.includes(mnemonic) && first.kind === 'other') {
      this.write(first, source, 1);
    } else if (mnemonic === Mnemonic.Lea) {
      this.write(first, this.addressOf(second));
    } else if (mnemonic === Mnemonic.Add) {
      this.write(first, this.sum(old, source));
    } else if (mnemonic === Mnemonic.Sub && source.symbol === CONSTANT) {
      this.write(first, plus(old, -source.offset));
    } else {
      // A product with a constant does not read its first operand.
      const operands = mnemonic === Mnemonic.Imul ? [source] : [old, source];
      this.write(first, this.named(`${name} ${operands.map(keyOf).join()}`));
    }
  }

  private read(operand: Operand | undefined, half = 0): Sum {
    if (operand?.kind === 'immediate') return constant(operand.value);
    if (operand?.kind === 'register') return this.registers[operand.register];
    if (operand?.kind !== 'memory') {
      return operand?.vector === undefined ? constant(0) : this.registers[VECTORS + 2 * operand.vector + half];
    }
    const address = plus(this.addressOf(operand), 8 * half);
    // The address of a function may come from the GOT, or from a constant that fills a vector.
    const word = address.symbol === CONSTANT ? this.guest.word(address.offset) : 0;
    const known = this.memory.get(keyOf(address));
    return known ?? (this.guest.isCode(word) ? constant(word) : this.named(`[${keyOf(address)}]`));
  }

  private write(operand: Operand, value: Sum, half = 0): void {
    if (operand.kind === 'register' && half === 0) this.registers[operand.register] = value;
    if (operand.kind === 'other' && operand.vector !== undefined)
      this.registers[VECTORS + 2 * operand.vector + half] = value;
    if (operand.kind !== 'memory' || operand.size <= 8 * half) return;
    const address = plus(this.addressOf(operand), 8 * half);
    this.memory.set(keyOf(address), value);
    if (operand.size >= 8) this.writes.push({ at: this.at, address, value });
  }

  private addressOf(operand: Operand): Sum {
    if (operand.kind !== 'memory') return constant(0);
    const { base, index, displacement } = operand;
    const start = plus(base === undefined ? constant(0) : this.registers[base], displacement);
    if (!index) return start;
    const { symbol, offset } = this.registers[index.register];
    const scaled = index.scale === 1 || symbol === CONSTANT ? symbol : this.named(`${symbol}*${index.scale}`).symbol;
    return this.sum(start, { symbol: scaled, offset: offset * index.scale });
  }

  private sum(a: Sum, b: Sum): Sum {
    const [low, high] = [Math.min(a.symbol, b.symbol), Math.max(a.symbol, b.symbol)];
    return { symbol: low === CONSTANT ? high : this.named(`${low}&${high}`).symbol, offset: a.offset + b.offset };
  }

  private named(expression: string): Sum {
    if (!this.symbols.has(expression)) this.symbols.set(expression, 1 + REGISTERS + this.symbols.size);
    return { symbol: this.symbols.get(expression) as number, offset: 0 };
  }
}

/** Reads the program's own functions, each once, and no more of them than takes a moment. */
export class FunctionReader {
  private readonly seen = new Set<number>();
  private budget = MOST_CODE;

  constructor(private readonly guest: Guest) {}

  get starts(): number[] {
    return this.guest.modules.all
      .filter(isUserModule)
      .flatMap(({ elf, bias }) =>
        elf.symbols.all.flatMap(({ kind, address }) => (kind === 'function' ? [Number(address + bias)] : [])),
      );
  }

  read(pc: number): FunctionReading[] {
    const { guest, seen } = this;
    const isWanted = this.budget > 0 && guest.userModuleAt(pc) && !LIBRARY_SYMBOL.test(guest.symbolNameAt(pc));
    const range = isWanted ? guest.frameRangeAt(pc) : undefined;
    if (!range || seen.has(range.start)) return [];
    this.budget -= range.end - range.start;
    seen.add(range.start);
    return [new FunctionReading(guest, range)];
  }
}

/** Each of the program's own functions, as far as one reader goes. */
function readProgram(guest: Guest): FunctionReading[] {
  const reader = new FunctionReader(guest);
  return reader.starts.flatMap((start) => reader.read(start));
}

/** The address of a function or a label is such a constant. */
export function storesOfConstants(guest: Guest): Write[] {
  return readProgram(guest).flatMap(({ writes }) => writes.filter(({ value }) => value.symbol === CONSTANT));
}

function readFunctionAt(guest: Guest, pc: number): FunctionReading | undefined {
  const range = guest.userModuleAt(pc) && guest.frameRangeAt(pc);
  return range && new FunctionReading(guest, range);
}

function callsIn(guest: Guest, reading: FunctionReading | undefined): ReadCall[] {
  if (!reading) return [];
  return reading.departures.map((departure) => ({
    ...departure,
    reading,
    callee: guest.symbolNameAt(departure.operation.target ?? 0),
  }));
}

export function callsOfProgram(guest: Guest): ReadCall[] {
  return readProgram(guest).flatMap((reading) => callsIn(guest, reading));
}

/** The caller's writes to a member of the struct that is the call's first argument. */
export function writesToMember({ registers, reading }: ReadCall, memberOffset: number): Write[] {
  const { symbol, offset } = registers[Reg.rdi];
  return reading.writes.filter(({ address }) => address.symbol === symbol && address.offset === offset + memberOffset);
}

/** The call of `callee` that has this return address, which the function called there may have made as a jump. */
export function callReturningTo(guest: Guest, returnAddress: number, callee: string): ReadCall | undefined {
  const callsAt = (pc: number): ReadCall[] => callsIn(guest, readFunctionAt(guest, pc));
  const call = callsAt(returnAddress - 1).find(({ operation }) => operation.end === returnAddress);
  if (!call || call.callee === callee) return call;
  return callsAt(call.operation.target ?? 0).find((jump) => jump.callee === callee) ?? call;
}

/** The program's one call of `callee`, if it has no other. A chain of tail calls leaves no trace of which was made. */
export function onlyCallOf(guest: Guest, callee: string): ReadCall | undefined {
  const calls = callsOfProgram(guest).filter((call) => call.callee === callee);
  const lines = new Set(
    calls.map(({ operation }) => orUnknown(() => guest.modules.lineAt(BigInt(operation.address))?.line)),
  );
  return lines.size === 1 ? calls[0] : undefined;
}
