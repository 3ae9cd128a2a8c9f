import {
  Decoder,
  DecoderOptions,
  FlowControl,
  type Instruction,
  MemorySizeExt,
  Mnemonic,
  OpKind,
  Register,
  RegisterExt,
} from 'iced-x86';
import type { Memory } from '../../emu/memory/memory';

/** Registers are numbered in encoding order. */
export type Operand =
  | { readonly kind: 'register'; readonly register: number; readonly isWhole: boolean }
  /** Without a base, `displacement` is the address. `isPlain` is false with an index or a segment. */
  | {
      readonly kind: 'memory';
      readonly base?: number;
      readonly index?: { readonly register: number; readonly scale: number };
      readonly displacement: number;
      readonly isPlain: boolean;
      readonly size: number;
    }
  | { readonly kind: 'immediate'; readonly value: number }
  /** `vector` is the number of an XMM register. */
  | { readonly kind: 'other'; readonly vector?: number };

/** What the tracker needs of an instruction, with nothing to free. */
export interface Operation {
  readonly address: number;
  readonly end: number;
  readonly mnemonic: Mnemonic;
  readonly flow: 'next' | 'branch' | 'jump' | 'call' | 'return' | 'trap';
  /** Of a direct branch, jump or call. */
  readonly target: number | undefined;
  readonly operands: readonly Operand[];
}

export const LONGEST_INSTRUCTION = 15;

/** The instructions that start from `start` up to `end`, or up to the end of the mapping. */
export function* decode(memory: Memory, start: number, end: number): Generator<Operation> {
  const mapping = memory.mappingAt(BigInt(start));
  if (!mapping || end <= start) return;
  const bytes = memory.peek(BigInt(start), Math.min(end + LONGEST_INSTRUCTION, Number(mapping.end)) - start);
  if (!bytes) return;
  const decoder = new Decoder(64, bytes, DecoderOptions.None);
  try {
    decoder.ip = BigInt(start);
    for (let address = start; address < end && decoder.canDecode;) {
      const instruction = decoder.decode();
      const operation = describe(instruction, address);
      instruction.free();
      address = operation.end;
      yield operation;
    }
  } finally {
    decoder.free();
  }
}

/** Whether the instruction goes where a pointer says. A call through the GOT names its function, so it does not. */
export function isIndirect({ flow, operands: [operand] }: Operation): boolean {
  if (flow !== 'call' && flow !== 'jump') return false;
  return operand?.kind === 'register' || (operand?.kind === 'memory' && operand.base !== undefined);
}

function describe(instruction: Instruction, address: number): Operation {
  const { mnemonic, opCount } = instruction;
  const isDirect = opCount === 1 && instruction.op0Kind === OpKind.NearBranch64;
  return {
    address,
    end: address + instruction.length,
    mnemonic,
    flow: flowOf(instruction, mnemonic),
    target: isDirect ? Number(instruction.nearBranchTarget) : undefined,
    operands: Array.from({ length: Math.min(opCount, 2) }, (_, index) => operandOf(instruction, index)),
  };
}

function flowOf(instruction: Instruction, mnemonic: Mnemonic): Operation['flow'] {
  if (mnemonic === Mnemonic.Syscall) return 'next';
  if (mnemonic === Mnemonic.Hlt) return 'trap';
  switch (instruction.flowControl) {
    case FlowControl.Next:
      return 'next';
    case FlowControl.ConditionalBranch:
      return 'branch';
    case FlowControl.UnconditionalBranch:
    case FlowControl.IndirectBranch:
      return 'jump';
    case FlowControl.Call:
    case FlowControl.IndirectCall:
      return 'call';
    case FlowControl.Return:
      return 'return';
    default:
      return 'trap';
  }
}

function operandOf(instruction: Instruction, index: number): Operand {
  const kind = instruction.opKind(index);
  if (kind === OpKind.Register) {
    const named = instruction.opRegister(index);
    if (named >= Register.XMM0 && named <= Register.XMM15) return { kind: 'other', vector: named - Register.XMM0 };
    const register = generalNumber(RegisterExt.fullRegister(named));
    return register === undefined ? { kind: 'other' } : { kind: 'register', register, isWhole: named >= Register.RAX };
  }
  if (kind === OpKind.Memory) {
    const register = instruction.segmentPrefix === Register.None ? generalNumber(instruction.memoryIndex) : undefined;
    return {
      kind: 'memory',
      base: generalNumber(instruction.memoryBase),
      index: register === undefined ? undefined : { register, scale: instruction.memoryIndexScale },
      displacement: Number(BigInt.asIntN(64, instruction.memoryDisplacement)),
      isPlain: instruction.memoryIndex === Register.None && instruction.segmentPrefix === Register.None,
      size: MemorySizeExt.size(instruction.memorySize),
    };
  }
  if (kind < OpKind.Immediate8 || kind > OpKind.Immediate32to64) return { kind: 'other' };
  return { kind: 'immediate', value: Number(BigInt.asIntN(64, instruction.immediate(index))) };
}

function generalNumber(register: Register): number | undefined {
  return register >= Register.RAX && register <= Register.R15 ? register - Register.RAX : undefined;
}
