/**
 * Works out from a switch's instructions what a thread gets back: it leaves through one routine, and another thread
 * then resumes it through the same routine or a second one. Values are symbols, so a register that is lost shows even
 * in a run where every thread happens to have the same value in it.
 */
import { Mnemonic } from 'iced-x86';
import { CALLEE_SAVED, GENERAL_REGISTERS, Reg } from '../../../emu/cpu/registers';
import type { AddressCache } from '../../code/address-cache';
import type { Operand, Operation } from '../../code/decode';
import { ARGUMENT_REGISTERS } from '../../guest';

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

/** What to run in place of the instructions at some addresses. */
export type Edit = ReadonlyMap<number, readonly Operation[]>;
export type Code = AddressCache<Operation | undefined>;

export interface RoundTrip {
  /** The registers that do not come back, the gravest first. */
  readonly lost: readonly number[];
  readonly kept: readonly number[];
  /** What each register holds in the end. */
  readonly registers: readonly Term[];
  /** What the first routine wrote to memory, in order. */
  readonly saves: readonly { readonly address: Term; readonly value: Term }[];
  readonly operations: readonly Operation[];
  /** There was no branch on the way, and no store to an unknown place. */
  readonly isExact: boolean;
  /** The code that the resumer jumps to, and that takes the thread the rest of the way. */
  readonly tail: readonly Operation[];
  /** The resumer names the thread by the pointer that this argument was when it left. -1 if by something else. */
  readonly sharedArgument: number;
  /** As most switches do, it resumes the thread that its second argument names. */
  readonly restoresFromSecond: boolean;
}

const CONSTANT = '';
const UNKNOWN: Term = { symbol: '?', offset: 0, path: [] };
const MOST_STEPS = 120;
const CONTROL_REGISTERS = new Map([
  [Mnemonic.Stmxcsr, MXCSR],
  [Mnemonic.Ldmxcsr, MXCSR],
  [Mnemonic.Fnstcw, X87_CONTROL],
  [Mnemonic.Fstcw, X87_CONTROL],
  [Mnemonic.Fldcw, X87_CONTROL],
]);
const ONLY_READS = [Mnemonic.Cmp, Mnemonic.Test, Mnemonic.Nop, Mnemonic.Prefetcht0, Mnemonic.Prefetchw];

const named = (symbol: string, offset = 0): Term => ({ symbol, offset, path: [] });
const plus = (term: Term, amount: number): Term => ({ ...term, offset: term.offset + amount });
const keyOf = ({ symbol, offset }: Term): string => `${symbol}+${offset}`;

/** What the leaving thread must get back in a register. */
export function promised(register: number): Term {
  if (register === RIP) return named(`[A:${Reg.rsp}+0]`);
  return named(`A:${register}`, register === Reg.rsp ? 8 : 0);
}

/** One thread's way through a routine. */
class Pass {
  readonly registers: Term[];
  readonly stores: { address: Term; value: Term }[] = [];
  readonly operations: Operation[] = [];
  /** The symbols that it reads memory by. */
  readonly pointers = new Set<string>();
  isExact = true;
  tailStart = Infinity;
  private operation!: Operation;

  /** @param link The symbol of the resumer's that stands for the leaving thread, and what it is. */
  constructor(
    private readonly who: 'A' | 'B',
    readonly memory: Map<string, Term>,
    readonly link?: readonly [string, Term],
  ) {
    this.registers = Array.from({ length: RIP }, (_, register) => this.symbol(`${who}:${register}`));
    this.registers[RIP] = UNKNOWN;
  }

  run(code: Code, start: number, edit: Edit | undefined): this {
    for (let address = start; this.operations.length < MOST_STEPS;) {
      const original = code.get(address);
      if (!original) break;
      const operations = edit?.get(address) ?? [original];
      address = original.end;
      for (const operation of operations) {
        const target = this.step(operation);
        if (target === undefined) continue;
        const isLabel = target.symbol === CONSTANT && code.get(target.offset) !== undefined;
        if (!isLabel) {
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
  private step(operation: Operation): Term | undefined {
    const { flow, target, operands } = operation;
    this.operations.push((this.operation = operation));
    if (flow === 'next') this.compute(operation);
    if (flow === 'branch') this.isExact = false;
    if (flow === 'return') return this.moved(this.pop());
    if (flow === 'jump') return target === undefined ? this.moved(this.read(operands[0])) : named(CONSTANT, target);
    return flow === 'call' || flow === 'trap' ? UNKNOWN : undefined;
  }

  private compute({ mnemonic, operands: [first, second] }: Operation): void {
    const { registers } = this;
    const control = CONTROL_REGISTERS.get(mnemonic);
    if (mnemonic === Mnemonic.Ldmxcsr || mnemonic === Mnemonic.Fldcw) {
      registers[control as number] = this.moved(this.load(this.addressOf(first)));
    } else if (control !== undefined) {
      this.store(this.addressOf(first), registers[control]);
    } else if (mnemonic === Mnemonic.Mov) {
      this.write(first, this.read(second));
    } else if (mnemonic === Mnemonic.Lea) {
      this.write(first, this.addressOf(second));
    } else if (mnemonic === Mnemonic.Xchg) {
      const old = this.read(first);
      this.write(first, this.read(second));
      this.write(second, old);
    } else if (mnemonic === Mnemonic.Push || mnemonic === Mnemonic.Pushfq) {
      const value = this.read(first);
      this.store((registers[Reg.rsp] = plus(registers[Reg.rsp], -8)), value);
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

  private pop(): Term {
    const value = this.load(this.registers[Reg.rsp]);
    this.registers[Reg.rsp] = plus(this.registers[Reg.rsp], 8);
    return value;
  }

  private load(address: Term): Term {
    if (address.symbol === UNKNOWN.symbol) return UNKNOWN;
    this.pointers.add(address.symbol);
    // A global may have changed between the two passes.
    const writer = address.symbol === CONSTANT ? this.who : '';
    return this.memory.get(keyOf(address)) ?? this.symbol(`${writer}[${keyOf(address)}]`);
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

/** What the resumer might be given to name the leaving thread: a struct that it saved in, or its stack pointer. */
function handlesOf({ stores, registers }: Pass): Term[] {
  const stack = `A:${Reg.rsp}`;
  const structs = stores.filter(({ address }) => address.symbol !== stack).map(({ address }) => named(address.symbol));
  const values = [...stores.map(({ value }) => value), ...registers].filter(({ symbol }) => symbol === stack);
  const handles = [...structs, named(`A:${Reg.rdi}`), named(`A:${Reg.rsi}`), ...values];
  return [...new Map(handles.map((term) => [keyOf(term), named(term.symbol, term.offset)])).values()];
}

function outcomeOf(leaving: Pass, resuming: Pass): RoundTrip {
  const { registers, link: [pointer, handle] = [] } = resuming;
  const operations = [...leaving.operations, ...resuming.operations];
  const controls = new Set(operations.flatMap(({ mnemonic }) => CONTROL_REGISTERS.get(mnemonic) ?? []));
  const known = [RIP, Reg.rsp, ...CALLEE_SAVED, ...controls].filter((at) => registers[at].symbol !== UNKNOWN.symbol);
  const isKept = (register: number): boolean => keyOf(registers[register]) === keyOf(promised(register));
  return {
    lost: known.filter((register) => !isKept(register)),
    kept: known.filter(isKept),
    registers,
    saves: leaving.stores,
    operations,
    isExact: leaving.isExact && resuming.isExact,
    restoresFromSecond: pointer === `B:${Reg.rsi}`,
    tail: resuming.operations.slice(resuming.tailStart),
    sharedArgument: ARGUMENT_REGISTERS.find((register) => handle?.symbol === `A:${register}`) ?? -1,
  };
}

/** Nothing says how the resumer is told whom to resume, so each way is tried, and the one that keeps most is meant. */
export function roundTrip(code: Code, leavingAt: number, resumingAt: number, edit?: Edit): RoundTrip {
  const leaving = new Pass('A', new Map()).run(code, leavingAt, edit);
  const resume = (link?: [string, Term]): Pass =>
    new Pass('B', new Map(leaving.memory), link).run(code, resumingAt, edit);
  const unlinked = resume();
  let best = outcomeOf(leaving, unlinked);
  for (const pointer of unlinked.pointers) {
    const isArgument = ARGUMENT_REGISTERS.some((register) => pointer === `B:${register}`);
    if (!isArgument && !pointer.startsWith('B[')) continue;
    for (const handle of handlesOf(leaving)) {
      const trip = outcomeOf(leaving, resume([pointer, handle]));
      if (trip.kept.length > best.kept.length) best = trip;
      if (best.lost.length === 0 && best.kept.includes(RIP)) return best;
    }
  }
  return best;
}
