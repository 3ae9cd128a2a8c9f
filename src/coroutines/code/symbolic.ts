import { Mnemonic } from 'iced-x86';
import { CALLEE_SAVED, Reg } from '../../emu/cpu/registers';
import type { Operand, Operation } from './decode';

/** A value in terms of the registers and memory at the start of a run of instructions. Undefined is unknown. */
export type Value =
  | { readonly kind: 'initial'; readonly register: number; readonly offset: number }
  | { readonly kind: 'constant'; readonly offset: number }
  | { readonly kind: 'loaded'; readonly from: Value; readonly offset: number }
  /** Changed by arithmetic that is not followed, such as aligning or unscrambling. */
  | { readonly kind: 'derived'; readonly from: Value }
  | undefined;

export interface Store {
  readonly address: Value;
  readonly value: Value;
}

/** The initial register that a value was worked out from, through any loads. */
export function rootRegister(value: Value): number | undefined {
  while (value?.kind === 'loaded' || value?.kind === 'derived') value = value.from;
  return value?.kind === 'initial' ? value.register : undefined;
}

/** Whether the value points into the stack that the run started on. */
export function isStackAddress(value: Value): boolean {
  while (value?.kind === 'derived') value = value.from;
  return value?.kind === 'initial' && value.register === Reg.rsp;
}

function plus(value: Value, amount: number): Value {
  return value === undefined || value.kind === 'derived' ? value : { ...value, offset: value.offset + amount };
}

function derived(value: Value): Value {
  return value === undefined || value.kind === 'derived' ? value : { kind: 'derived', from: value };
}

/** Follows 64-bit values through instructions in address order: enough to read a switch routine or a trampoline. */
export class SymbolicRun {
  registers: Value[] = Array.from({ length: 16 }, (_, register) => ({ kind: 'initial', register, offset: 0 }));
  readonly stores: Store[] = [];
  /** What was last put at each offset from the initial rsp. */
  private readonly frame = new Map<number, Value>();
  private readonly atTargets = new Map<number, Value[]>();
  private atLastBranch = [...this.registers];

  apply(operation: Operation): void {
    if (operation.flow === 'next') this.compute(operation);
    else this.transfer(operation);
  }

  read(operand: Operand | undefined): Value {
    switch (operand?.kind) {
      case 'register':
        return operand.isWhole ? this.registers[operand.register] : undefined;
      case 'memory':
        return this.load(this.addressOf(operand));
      case 'immediate':
        return { kind: 'constant', offset: operand.value };
      default:
        return undefined;
    }
  }

  load(address: Value): Value {
    const offset = frameOffset(address);
    if (offset !== undefined && this.frame.has(offset)) return this.frame.get(offset);
    return { kind: 'loaded', from: address, offset: 0 };
  }

  pop(): Value {
    const value = this.load(this.registers[Reg.rsp]);
    this.registers[Reg.rsp] = plus(this.registers[Reg.rsp], 8);
    return value;
  }

  private transfer({ flow, target, end }: Operation): void {
    if (flow === 'call') {
      const isKept = (register: number): boolean => register === Reg.rsp || CALLEE_SAVED.includes(register);
      this.registers = this.registers.map((value, register) => (isKept(register) ? value : undefined));
      return;
    }
    if (target !== undefined) this.atTargets.set(target, (this.atLastBranch = [...this.registers]));
    // What follows a jump or a return is reached from a branch, and never through the epilogue just seen.
    if (flow !== 'branch') this.registers = [...(this.atTargets.get(end) ?? this.atLastBranch)];
  }

  private compute({ mnemonic, operands: [first, second] }: Operation): void {
    switch (mnemonic) {
      case Mnemonic.Mov:
        return this.write(first, this.read(second));
      case Mnemonic.Lea:
        return this.write(first, this.addressOf(second));
      case Mnemonic.Xchg: {
        const old = this.read(first);
        this.write(first, this.read(second));
        return this.write(second, old);
      }
      case Mnemonic.Push:
      case Mnemonic.Pushfq: {
        const value = this.read(first);
        this.registers[Reg.rsp] = plus(this.registers[Reg.rsp], -8);
        return this.store(this.registers[Reg.rsp], value);
      }
      case Mnemonic.Pop:
      case Mnemonic.Popfq:
        return this.write(first, this.pop());
      case Mnemonic.Leave:
        this.registers[Reg.rsp] = this.registers[Reg.rbp];
        this.registers[Reg.rbp] = this.pop();
        return;
      case Mnemonic.Add:
      case Mnemonic.Sub:
        if (second.kind !== 'immediate') break;
        return this.write(first, plus(this.read(first), mnemonic === Mnemonic.Add ? second.value : -second.value));
      case Mnemonic.Syscall:
        for (const register of [Reg.rax, Reg.rcx, Reg.r11]) this.registers[register] = undefined;
        return;
      case Mnemonic.Cmp:
      case Mnemonic.Test:
        return;
    }
    if (first?.kind !== 'register') return;
    const keepsOrigin = [Mnemonic.Add, Mnemonic.Sub, Mnemonic.And, Mnemonic.Xor, Mnemonic.Ror, Mnemonic.Rol];
    this.write(first, keepsOrigin.includes(mnemonic) ? derived(this.read(first)) : undefined);
  }

  private write(operand: Operand | undefined, value: Value): void {
    if (operand?.kind === 'memory') this.store(this.addressOf(operand), value);
    if (operand?.kind !== 'register') return;
    this.registers[operand.register] = operand.isWhole || value?.kind === 'constant' ? value : undefined;
  }

  private store(address: Value, value: Value): void {
    const offset = frameOffset(address);
    if (offset !== undefined) this.frame.set(offset, value);
    this.stores.push({ address, value });
  }

  private addressOf(operand: Operand): Value {
    if (operand.kind !== 'memory') return undefined;
    const base: Value = operand.base === undefined ? { kind: 'constant', offset: 0 } : this.registers[operand.base];
    return operand.isPlain ? plus(base, operand.displacement) : derived(base);
  }
}

/** The distance of an address from the initial rsp, if that is known. */
export function frameOffset(address: Value): number | undefined {
  return address?.kind === 'initial' && address.register === Reg.rsp ? address.offset : undefined;
}
