/** Runs the instructions of a switch on symbols, or on the values of one call. */
import { Mnemonic } from 'iced-x86';
import { GENERAL_REGISTERS, Reg } from '../../../emu/cpu/registers';
import type { Operand, Operation } from '../../code/decode';

/** These are numbered after the general registers. */
export const MXCSR = 16;
export const X87_CONTROL = 17;
export const RIP = 18;
export const REGISTER_NAMES = [...GENERAL_REGISTERS.map((name) => `%${name}`), 'MXCSR', 'FCW', '%rip'];

/** A symbol plus a number. `A:3` is the leaving thread's rbx, `B:3` the resumer's, and `[A:7+8]` what memory held. */
export interface Term {
  readonly symbol: string;
  readonly offset: number;
  /** The instructions that brought it here. */
  readonly path: readonly Operation[];
}

export type Link = readonly [string, Term];

/** What to run in place of the instructions at some addresses. */
export type Edit = ReadonlyMap<number, readonly Operation[]>;

export interface Code {
  /** Undefined outside the code. Just past the routine's last instruction it is one for which `isEnd` holds. */
  get(address: number): Operation | undefined;
  /** Whether a call of this address is part of the switch. */
  isHelper(address: number): boolean;
}

/** The registers and memory of one call. */
export interface Values {
  register(index: number): number;
  /** NaN if it is not known. */
  word(address: number): number;
}

export const CONSTANT = '';
export const UNKNOWN: Term = { symbol: '?', offset: 0, path: [] };
/** Where a routine goes if it has no jump or return to leave by. */
export const PAST_THE_END = 'end';
const MOST_STEPS = 120;
/** The instructions that store control registers and those that load them, with each one's offset in the operand. */
const CONTROL_MOVES: readonly { stores: Mnemonic[]; loads: Mnemonic[]; offsets: Record<number, number> }[] = [
  { stores: [Mnemonic.Stmxcsr], loads: [Mnemonic.Ldmxcsr], offsets: { [MXCSR]: 0 } },
  {
    stores: [Mnemonic.Fnstcw, Mnemonic.Fstcw, Mnemonic.Fnstenv],
    loads: [Mnemonic.Fldcw, Mnemonic.Fldenv],
    offsets: { [X87_CONTROL]: 0 },
  },
  {
    stores: [Mnemonic.Fxsave, Mnemonic.Fxsave64],
    loads: [Mnemonic.Fxrstor, Mnemonic.Fxrstor64],
    offsets: { [X87_CONTROL]: 0, [MXCSR]: 24 },
  },
];
const CONTROL_LOADS = CONTROL_MOVES.flatMap(({ loads }) => loads);
export const CONTROL_SLOTS = new Map(
  CONTROL_MOVES.flatMap(({ stores, loads, offsets }) => {
    const slots = Object.entries(offsets).map(([register, offset]) => ({ register: Number(register), offset }));
    return [...stores, ...loads].map((mnemonic) => [mnemonic, slots]);
  }),
);
const ONLY_READS = [Mnemonic.Cmp, Mnemonic.Test, Mnemonic.Nop, Mnemonic.Prefetcht0, Mnemonic.Prefetchw];

export const named = (symbol: string, offset = 0): Term => ({ symbol, offset, path: [] });
const constant = (value: number): Term => (Number.isNaN(value) ? UNKNOWN : named(CONSTANT, value));
const plus = (term: Term, amount: number): Term => ({ ...term, offset: term.offset + amount });
export const keyOf = ({ symbol, offset }: Term): string => `${symbol}+${offset}`;

export const isEnd = ({ address, end }: Operation): boolean => address === end;

export function isStore({ mnemonic, operands: [target] }: Operation): boolean {
  const loadsControl = CONTROL_LOADS.includes(mnemonic);
  return mnemonic === Mnemonic.Push || (target?.kind === 'memory' && mnemonic !== Mnemonic.Jmp && !loadsControl);
}

export function isLoad(operation: Operation): boolean {
  const { mnemonic, flow, operands } = operation;
  if (mnemonic === Mnemonic.Pop || flow === 'return') return true;
  if (mnemonic === Mnemonic.Push) return operands[0].kind === 'memory';
  return !isStore(operation) && mnemonic !== Mnemonic.Lea && operands.some(({ kind }) => kind === 'memory');
}

/** One thread's way through a routine. */
export class Pass {
  readonly registers: Term[];
  readonly stores: { address: Term; value: Term }[] = [];
  readonly operations: Operation[] = [];
  /** The symbols that it reads memory by. */
  readonly pointers = new Set<string>();
  /** The addresses that it reads, where they are numbers. */
  readonly addresses: number[] = [];
  /** What it has read of all that either pass stored. */
  readonly loaded = new Set<Term>();
  isExact = true;
  tailStart = Infinity;
  private operation!: Operation;

  /** @param link The symbol of the resumer's that stands for the leaving thread, and what it is. */
  constructor(
    private readonly who: 'A' | 'B',
    readonly memory: Map<string, Term>,
    readonly link?: Link,
    private readonly values?: Values,
  ) {
    this.registers = Array.from({ length: RIP }, (_, register) =>
      values && register < MXCSR ? constant(values.register(register)) : this.symbol(`${who}:${register}`),
    );
    this.registers[RIP] = UNKNOWN;
  }

  run(code: Code, start: number, edit: Edit | undefined): this {
    for (let address = start; this.operations.length < MOST_STEPS;) {
      const original = code.get(address);
      if (!original) break;
      const operations = edit?.get(address) ?? [original];
      address = original.end;
      for (const operation of operations) {
        const target = this.step(operation, code);
        if (target === undefined) continue;
        const landing = target.symbol === CONSTANT ? code.get(target.offset) : undefined;
        if (!landing) {
          this.registers[RIP] = target;
          return this;
        }
        if (operation.target === undefined) this.tailStart = Math.min(this.tailStart, this.operations.length);
        address = target.offset;
        break;
      }
    }
    return this;
  }

  /** Gives where it jumps, if it does. */
  private step(operation: Operation, code: Code): Term | undefined {
    const { flow, target, operands } = operation;
    this.operations.push((this.operation = operation));
    if (flow === 'trap' && isEnd(operation)) return this.moved(named(PAST_THE_END));
    if (flow === 'next') this.compute(operation);
    if (flow === 'branch') this.isExact = false;
    if (flow === 'return') return this.moved(this.pop());
    if (flow === 'jump') return target === undefined ? this.moved(this.read(operands[0])) : named(CONSTANT, target);
    if (flow === 'call' && target !== undefined && code.isHelper(target)) {
      this.push(named(CONSTANT, operation.end));
      return named(CONSTANT, target);
    }
    return flow === 'call' || flow === 'trap' ? UNKNOWN : undefined;
  }

  private compute({ mnemonic, operands: [first, second] }: Operation): void {
    const { registers } = this;
    const controls = CONTROL_SLOTS.get(mnemonic);
    if (controls) {
      for (const { register, offset } of controls) {
        const slot = plus(this.addressOf(first), offset);
        if (CONTROL_LOADS.includes(mnemonic)) registers[register] = this.moved(this.load(slot));
        else this.store(slot, registers[register]);
      }
    } else if (mnemonic === Mnemonic.Mov) {
      this.write(first, this.read(second));
    } else if (mnemonic === Mnemonic.Lea) {
      this.write(first, this.addressOf(second));
    } else if (mnemonic === Mnemonic.Xchg) {
      const old = this.read(first);
      this.write(first, this.read(second));
      this.write(second, old);
    } else if (mnemonic === Mnemonic.Push || mnemonic === Mnemonic.Pushfq) {
      this.push(this.read(first));
    } else if (mnemonic === Mnemonic.Pop || mnemonic === Mnemonic.Popfq) {
      this.write(first, this.pop());
    } else if (mnemonic === Mnemonic.Leave) {
      registers[Reg.rsp] = registers[Reg.rbp];
      registers[Reg.rbp] = this.moved(this.pop());
    } else if ((mnemonic === Mnemonic.Add || mnemonic === Mnemonic.Sub) && second.kind === 'immediate') {
      this.write(first, plus(this.read(first), mnemonic === Mnemonic.Add ? second.value : -second.value));
    } else if (!ONLY_READS.includes(mnemonic)) {
      // A vector may carry general registers, and a string instruction may move anything.
      if (first?.kind === 'memory' && second?.kind === 'other') this.store(plus(this.addressOf(first), 8), UNKNOWN);
      if (/^(Movs|Stos)[bwdq]$/.test(Mnemonic[mnemonic])) this.isExact = false;
      this.write(first, UNKNOWN);
    }
  }

  private read(operand: Operand | undefined): Term {
    if (operand?.kind === 'immediate') return named(CONSTANT, operand.value);
    if (operand?.kind === 'memory') return this.load(this.addressOf(operand));
    if (operand?.kind !== 'register') return UNKNOWN;
    return operand.isWhole ? this.registers[operand.register] : part(this.registers[operand.register]);
  }

  private write(operand: Operand | undefined, value: Term): void {
    if (operand?.kind === 'memory') this.store(this.addressOf(operand), value);
    if (operand?.kind === 'register')
      this.registers[operand.register] = this.moved(operand.isWhole ? value : part(value));
  }

  private push(value: Term): void {
    this.store((this.registers[Reg.rsp] = plus(this.registers[Reg.rsp], -8)), value);
  }

  private pop(): Term {
    const value = this.load(this.registers[Reg.rsp]);
    this.registers[Reg.rsp] = plus(this.registers[Reg.rsp], 8);
    return value;
  }

  private load(address: Term): Term {
    if (address.symbol === UNKNOWN.symbol) return UNKNOWN;
    this.pointers.add(address.symbol);
    if (address.symbol === CONSTANT) this.addresses.push(address.offset);
    const stored = this.memory.get(keyOf(address));
    if (stored) {
      this.loaded.add(stored);
      return stored;
    }
    if (this.values && address.symbol === CONSTANT) return constant(this.values.word(address.offset));
    // A global may have changed between the two passes.
    const writer = address.symbol === CONSTANT ? this.who : '';
    return this.symbol(`${writer}[${keyOf(address)}]`);
  }

  private store(address: Term, stored: Term): void {
    const value = this.moved(stored);
    if (address.symbol === UNKNOWN.symbol) this.isExact = false;
    this.memory.set(keyOf(address), value);
    this.stores.push({ address, value });
  }

  private addressOf(operand: Operand): Term {
    if (operand.kind !== 'memory' || !operand.isPlain) return UNKNOWN;
    return plus(operand.base === undefined ? named(CONSTANT) : this.registers[operand.base], operand.displacement);
  }

  private symbol(name: string): Term {
    return this.link?.[0] === name ? this.link[1] : named(name);
  }

  private moved(term: Term): Term {
    return { ...term, path: [...term.path, this.operation] };
  }
}

/** The low half of a value is not that value. */
function part(term: Term): Term {
  return term.symbol === UNKNOWN.symbol || term.symbol === CONSTANT ? term : { ...term, symbol: `${term.symbol}.low` };
}
