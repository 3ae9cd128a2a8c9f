/** What one instruction does to the state. Only moves and pointer arithmetic are followed; the rest gives unknowns. */
import { bitsOfSuffix, splitSuffix } from '../errors/integer-forms';
import type { Sum } from '../syntax/expressions';
import type { Address, Operand } from '../syntax/operands';
import type { Instruction } from '../syntax/statements';
import { constant, isOnStack, keyOf, labelValue, partial, plus, type State, unknown, type Value } from './state';

const implicitWrites: [RegExp, string[]][] = [
  [/^cpuid$/, ['rax', 'rbx', 'rcx', 'rdx']],
  [/^syscall$/, ['rax', 'rcx', 'r11']],
  [/^(rdtscp?|xgetbv|i?div[bwlq]?|mul[bwlq]?|cqt?o|cltd|cdq|cltq|cdqe|cmpxchg.*|lahf)$/, ['rax', 'rdx']],
  [/^(movs|stos|lods|scas|cmps)[bwlq]?$/, ['rcx', 'rsi', 'rdi']],
];
const writesNoOperand = /^((cmp|test|bt|nop|i?div|mul)[bwlq]?|prefetch.*|clflush.*|wr[fg]sbase|fxrstor.*|xrstor.*)$/;
const controlWords: Record<string, [register: string, bytes: number, isStore: boolean]> = {
  stmxcsr: ['mxcsr', 4, true],
  ldmxcsr: ['mxcsr', 4, false],
  fnstcw: ['fcw', 2, true],
  fstcw: ['fcw', 2, true],
  fldcw: ['fcw', 2, false],
};

export class Step {
  constructor(
    private readonly state: State,
    private readonly instruction: Instruction,
    /** Tells this instruction's unknowns from all others. */
    private readonly id: string,
    /** Gives a numeric label a name of its own. */
    private readonly labelName: (symbol: string) => string,
  ) {}

  private valueOfSum({ symbol, constant: offset }: Sum): Value {
    return symbol === undefined ? constant(Number(offset)) : plus(labelValue(this.labelName(symbol)), Number(offset));
  }

  private sum(a: Value, b: Value): Value {
    if (a.root.kind === 'zero') return plus(b, a.offset);
    if (b.root.kind === 'zero') return plus(a, b.offset);
    const key = `${a.root.key}+${b.root.key}`;
    return plus(unknown(key.length > 200 ? this.id : key, isOnStack(a) || isOnStack(b)), a.offset + b.offset);
  }

  addressOf({ segment, displacement, base, index, scale }: Address): Value {
    let address = this.valueOfSum(displacement);
    if (base?.kind === 'pointer' && !displacement.symbol) address = this.sum(labelValue('.'), address);
    if (segment) address = this.sum(labelValue(`%${segment}`), address);
    if (base?.kind === 'general') {
      address = this.sum(this.state.keptBases.get(base.whole) ?? this.state.get(base.whole), address);
    }
    if (!index) return address;
    const value = this.state.get(index.whole);
    const scaled = value.root.kind === 'zero' ? constant(value.offset * scale) : unknown(`${keyOf(value)}*${scale}`);
    return this.sum(address, scale === 1 ? value : scaled);
  }

  private access(address: Value, base: string | undefined, register?: string, stored?: Value, bytes = 8): Value {
    const { state, instruction: by } = this;
    const value = stored ?? state.load(address);
    const baseSetBy = base ? state.setBy.get(base) : undefined;
    state.accesses.push({ address, value, bytes, by, isStore: stored !== undefined, register, base, baseSetBy });
    if (stored) state.store({ address, value, bytes, by });
    return value;
  }

  private get bytes(): number {
    const { name, operands } = this.instruction;
    const widths = operands.flatMap((operand) => (operand.kind === 'register' ? operand.register.bits : []));
    return (bitsOfSuffix[splitSuffix(name)?.suffix ?? ''] ?? Math.min(...widths, 64)) / 8;
  }

  /** @param into The operand that gets the value. */
  read(operand: Operand, into?: Operand): Value {
    if (operand.kind === 'immediate') return this.valueOfSum(operand.value);
    if (this.bytes < 8) return partial(this.id);
    if (operand.kind === 'register') return this.state.get(operand.register.whole);
    if (operand.kind !== 'memory') return unknown(this.id);
    return this.access(this.addressOf(operand), operand.base?.whole, registerOf(into));
  }

  private write(operand: Operand, value: Value, from?: Operand): void {
    if (operand.kind === 'register') this.state.set(operand.register.whole, value, this.instruction);
    if (operand.kind !== 'memory') return;
    this.access(this.addressOf(operand), operand.base?.whole, registerOf(from), value, this.bytes);
  }

  push(value: Value, from?: Operand): void {
    const address = plus(this.state.get('rsp'), -8);
    this.access(address, 'rsp', registerOf(from), value);
    this.state.registers.set('rsp', address);
  }

  pop(into?: Operand): Value {
    const address = this.state.get('rsp');
    this.state.registers.set('rsp', plus(address, 8));
    return this.access(address, 'rsp', registerOf(into));
  }

  forget(registers: readonly string[]): void {
    for (const register of registers) this.state.set(register, unknown(`${this.id}${register}`), this.instruction);
  }

  /** Gives false for an instruction that is not followed. */
  private follow(stem: string, first: Operand, second?: Operand): boolean {
    const { state } = this;
    const register = registerOf(second);
    if (stem === 'push') this.push(this.read(first), first);
    else if (stem === 'pop') this.write(first, this.pop(first));
    else if (!second) return false;
    else if (stem === 'mov') this.write(second, this.read(first, second), first);
    else if (stem === 'xchg') {
      const [a, b] = [this.read(first, second), this.read(second, first)];
      // Memory first, because the register may be its base.
      if (second.kind === 'memory') this.write(second, a, first);
      this.write(first, b, second);
      if (second.kind !== 'memory') this.write(second, a, first);
    } else if (!register) return false;
    else if (/^(xor|sub)$/.test(stem) && registerOf(first) === register) this.write(second, constant(0));
    else if (this.bytes < 8) return false;
    else if (stem === 'lea' && first.kind === 'memory') this.write(second, this.addressOf(first));
    else if (stem === 'add' || stem === 'sub') {
      const amount = this.read(first);
      const negated = amount.root.kind === 'zero' ? constant(-amount.offset) : unknown(this.id);
      const value = this.sum(state.get(register), stem === 'add' ? amount : negated);
      if (amount.root.kind === 'zero') state.registers.set(register, value);
      else this.write(second, value);
    }
    // C libraries scramble saved pointers with these, and undo it on the way back.
    else return /^(xor|ro[lr])$/.test(stem);
    return true;
  }

  /** Gives false where the instruction computes, rather than moves. */
  run(): boolean {
    const { state, instruction } = this;
    const { name, operands } = instruction;
    const stem = /^(movabsq?|vmovq)$/.test(name) ? 'mov' : (splitSuffix(name)?.stem ?? name);
    const [first, second] = operands;
    if (Object.hasOwn(controlWords, name) && first?.kind === 'memory') {
      const [register, bytes, isStore] = controlWords[name];
      this.access(this.addressOf(first), first.base?.whole, register, isStore ? state.get(register) : undefined, bytes);
    } else if (stem === 'pushf') this.push(state.get('rflags'));
    else if (stem === 'popf') this.pop();
    else if (stem === 'leave') {
      state.set('rsp', state.get('rbp'), instruction);
      state.set('rbp', this.pop(), instruction);
    } else if (!first || !this.follow(stem, first, second)) {
      this.compute();
      return /^(nop|endbr|v?mov|[lms]fence)/.test(name);
    }
    return true;
  }

  private compute(): void {
    const { state } = this;
    const { name, operands } = this.instruction;
    this.forget(implicitWrites.find(([pattern]) => pattern.test(name))?.[1] ?? []);
    const target = operands.at(-1);
    if (!target || writesNoOperand.test(name)) return;
    for (const source of operands.slice(0, -1)) {
      const root = source.kind === 'register' ? state.get(source.register.whole).root : undefined;
      if (root?.kind === 'entry') state.escaped.add(root.register);
    }
    const register = registerOf(target);
    if (register) this.write(target, unknown(this.id, isOnStack(state.get(register))));
    else if (target.kind === 'memory') {
      state.store({ address: this.addressOf(target), value: unknown(this.id), bytes: 1, by: this.instruction });
    }
  }
}

function registerOf(operand: Operand | undefined): string | undefined {
  return operand?.kind === 'register' ? operand.register.whole : undefined;
}
