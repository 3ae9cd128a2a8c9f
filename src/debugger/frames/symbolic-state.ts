import {
  type Instruction,
  InstructionInfoFactory,
  MemorySizeExt,
  Mnemonic,
  OpAccess,
  OpKind,
  Register,
  RegisterExt,
  type UsedMemory,
  type UsedRegister,
} from 'iced-x86';
import { DwarfRegister } from '../../binary/model/locations';
import { CALLEE_SAVED, DWARF_NUMBERS } from './register-names';

const { rax, rbp, rsp } = DwarfRegister;
const WORD = 8;
const WRITES = [OpAccess.Write, OpAccess.CondWrite, OpAccess.ReadWrite, OpAccess.ReadCondWrite];
const IMMEDIATES = [OpKind.Immediate8to64, OpKind.Immediate32to64];

/** A value in terms of the state at the start: a register plus an offset, or the word that was stored there. */
export interface Term {
  readonly kind: 'sum' | 'word';
  readonly register: number;
  readonly offset: number;
}

export function sameTerm(a: Term | undefined, b: Term | undefined): boolean {
  return a?.kind === b?.kind && a?.register === b?.register && a?.offset === b?.offset;
}

function plus(term: Term | undefined, offset: number): Term | undefined {
  if (offset === 0) return term;
  return term?.kind === 'sum' ? { ...term, offset: term.offset + offset } : undefined;
}

/** Undefined unless it is a whole general register. */
function dwarfNumber(register: Register): number | undefined {
  return DWARF_NUMBERS[register - Register.RAX];
}

interface Store {
  readonly address: Term;
  readonly value: Term | undefined;
}

let infoFactory: InstructionInfoFactory | undefined;

/**
 * What is known of registers and memory after some instructions, for any state before them. Undefined is unknown.
 * As a compiler does, it takes a store through one register not to change what another register points to.
 */
export class SymbolicState {
  private constructor(
    readonly registers: (Term | undefined)[],
    readonly stores: Store[],
  ) {}

  static initial(): SymbolicState {
    return new SymbolicState(
      DWARF_NUMBERS.map((_, register) => ({ kind: 'sum', register, offset: 0 })),
      [],
    );
  }

  load(address: Term | undefined): Term | undefined {
    if (address?.kind !== 'sum') return undefined;
    const overlapping = this.overlapping(address, WORD);
    if (overlapping.length === 0) return { ...address, kind: 'word' };
    return overlapping.find((store) => store.address.offset === address.offset)?.value;
  }

  after(instruction: Instruction): SymbolicState {
    const next = this.copy();
    if (!next.tryExactly(instruction)) next.forgetWrites(instruction);
    return next;
  }

  /** What holds on both paths; `this` itself if that loses nothing. */
  merge(other: SymbolicState): SymbolicState {
    const merged = this.copy();
    let changed = false;
    this.registers.forEach((term, register) => {
      if (!term || sameTerm(term, other.registers[register])) return;
      merged.registers[register] = undefined;
      changed = true;
    });
    for (const { address } of [...this.stores, ...other.stores]) {
      const value = this.load(address);
      if (!value || sameTerm(value, other.load(address))) continue;
      merged.store(address, undefined);
      changed = true;
    }
    return changed ? merged : this;
  }

  private copy(): SymbolicState {
    return new SymbolicState([...this.registers], [...this.stores]);
  }

  private overlapping({ register, offset }: Term, size: number): Store[] {
    return this.stores.filter(
      ({ address }) =>
        address.register === register && address.offset < offset + size && offset < address.offset + WORD,
    );
  }

  private store(address: Term | undefined, value: Term | undefined): void {
    if (address?.kind !== 'sum') return;
    for (const old of this.overlapping(address, WORD)) {
      const rest = old.address.offset === address.offset ? [] : [{ ...old, value: undefined }];
      this.stores.splice(this.stores.indexOf(old), 1, ...rest);
    }
    this.stores.push({ address, value });
  }

  private pop(): Term | undefined {
    const value = this.load(this.registers[rsp]);
    this.registers[rsp] = plus(this.registers[rsp], WORD);
    return value;
  }

  private addressOf(base: Register, index: Register, displacement: bigint): Term | undefined {
    const register = dwarfNumber(base);
    if (register === undefined || index !== Register.None) return undefined;
    return plus(this.registers[register], Number(BigInt.asIntN(64, displacement)));
  }

  private memoryOperand(instruction: Instruction): Term | undefined {
    return this.addressOf(instruction.memoryBase, instruction.memoryIndex, instruction.memoryDisplacement);
  }

  /** Reads an operand of 64 bits. */
  private read(instruction: Instruction, operand: number): Term | undefined {
    if (instruction.opKind(operand) === OpKind.Memory) return this.load(this.memoryOperand(instruction));
    const register = dwarfNumber(instruction.opRegister(operand));
    return register === undefined ? undefined : this.registers[register];
  }

  private write(instruction: Instruction, operand: number, value: Term | undefined): void {
    const register = dwarfNumber(instruction.opRegister(operand));
    if (instruction.opKind(operand) === OpKind.Memory) this.store(this.memoryOperand(instruction), value);
    else if (register !== undefined) this.registers[register] = value;
  }

  /** Handles the instructions that move whole words, and calls. */
  private tryExactly(instruction: Instruction): boolean {
    const { mnemonic, stackPointerIncrement } = instruction;
    const hasOperand = instruction.opCount > 0;
    const isWhole = (operand: number): boolean => dwarfNumber(instruction.opRegister(operand)) !== undefined;
    if (mnemonic === Mnemonic.Call) {
      this.registers.forEach((_, register) => {
        if (register !== rsp && !CALLEE_SAVED.includes(register)) this.registers[register] = undefined;
      });
    } else if (mnemonic === Mnemonic.Leave) {
      this.registers[rsp] = this.registers[rbp];
      this.registers[rbp] = this.pop();
    } else if (stackPointerIncrement === -WORD && mnemonic !== Mnemonic.Enter) {
      const value = hasOperand ? this.read(instruction, 0) : undefined;
      this.registers[rsp] = plus(this.registers[rsp], -WORD);
      this.store(this.registers[rsp], value);
    } else if (stackPointerIncrement === WORD && mnemonic !== Mnemonic.Ret) {
      const value = this.pop();
      if (hasOperand) this.write(instruction, 0, value);
    } else if (mnemonic === Mnemonic.Mov && (isWhole(0) || isWhole(1))) {
      this.write(instruction, 0, this.read(instruction, 1));
    } else if (mnemonic === Mnemonic.Xchg && isWhole(1)) {
      const [first, second] = [this.read(instruction, 0), this.read(instruction, 1)];
      this.write(instruction, 0, second);
      this.write(instruction, 1, first);
    } else if (mnemonic === Mnemonic.Lea && isWhole(0)) {
      this.write(instruction, 0, this.memoryOperand(instruction));
    } else if (mnemonic === Mnemonic.Add || mnemonic === Mnemonic.Sub) {
      if (!isWhole(0) || !IMMEDIATES.includes(instruction.op1Kind)) return false;
      const amount = Number(BigInt.asIntN(64, instruction.immediate(1)));
      this.write(instruction, 0, plus(this.read(instruction, 0), mnemonic === Mnemonic.Add ? amount : -amount));
    } else {
      return false;
    }
    return true;
  }

  private forgetWrites(instruction: Instruction): void {
    const info = (infoFactory ??= new InstructionInfoFactory()).info(instruction);
    for (const used of info.usedMemory() as UsedMemory[]) {
      const address = WRITES.includes(used.access) && this.addressOf(used.base, used.index, used.displacement);
      const size = MemorySizeExt.size(used.memorySize);
      // Whole aligned words, so that a narrow store spoils no neighbour.
      const start = address ? address.offset - (address.offset & (WORD - 1)) : 0;
      for (let offset = start; address && offset < address.offset + size; offset += WORD) {
        this.store({ ...address, offset }, undefined);
      }
      used.free();
    }
    for (const used of info.usedRegisters() as UsedRegister[]) {
      const register = dwarfNumber(RegisterExt.fullRegister(used.register));
      if (register !== undefined && WRITES.includes(used.access)) this.registers[register] = undefined;
      used.free();
    }
    if (instruction.mnemonic === Mnemonic.Syscall) this.registers[rax] = undefined;
    info.free();
  }
}
