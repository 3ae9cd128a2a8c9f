import * as iced from 'iced-x86';
import type { Memory } from '../memory/memory';
import type { Exit } from './exit';
import { type Flow, type Instruction, type MemoryOperand, NO_REGISTER, type Operand } from './instruction';
import { Reg } from './registers';
import { semanticsOf } from './semantics';

const LONGEST_INSTRUCTION = 15;
/** Bytes handed to iced-x86 at a time. */
const WINDOW = 512;

const { FlowControl, OpKind, Register } = iced;

/** Decodes guest code into plain objects. iced-x86 lives in WebAssembly, so each field read is a call. */
export class Decoder {
  private readonly raw = new iced.Instruction();
  private decoder?: iced.Decoder;
  private windowStart = 0;
  private windowEnd = 0;
  /** Whether the window ends where executable memory does. */
  private isLastWindow = false;

  constructor(private readonly memory: Memory) {}

  /** Call when guest code may have changed. */
  forget(): void {
    this.windowEnd = 0;
  }

  decode(address: number): Instruction {
    const margin = this.isLastWindow ? 1 : LONGEST_INSTRUCTION;
    if (address < this.windowStart || address + margin > this.windowEnd) this.moveWindow(address);
    const { raw } = this;
    const decoder = this.decoder!;
    // The decoder's own ip stays 0, so that relative targets come out as small numbers.
    decoder.position = address - this.windowStart;
    decoder.ip = 0n;
    decoder.decodeOut(raw);
    if (raw.code === iced.Code.INVALID) return failed(address, this.whyInvalid());

    const mnemonic = iced.Mnemonic[raw.mnemonic];
    const isString = raw.isStringInstruction;
    const operands: Operand[] = [];
    let target: number | undefined;
    for (let index = 0, count = raw.opCount; index < count; index++) {
      const kind = raw.opKind(index);
      if (kind === OpKind.NearBranch64) target = address + Number(BigInt.asIntN(64, raw.nearBranch64));
      const operand = target === undefined ? this.operand(index, kind, address) : immediate(target, 8);
      if (!operand) return failed(address, this.whyUnsupported(address));
      operands.push(operand);
    }
    const repeat = isString ? repeatOf(raw) : undefined;
    const instruction: Instruction = {
      address,
      next: address + raw.length,
      mnemonic,
      form: raw.code,
      operands,
      flow: repeat ? 'branch' : flowOf(raw.flowControl, mnemonic),
      target: repeat ? address : target,
      isString,
      repeat,
      failure: undefined,
    };
    return semanticsOf(instruction) && !isFar(raw, instruction) ? instruction : failed(address, this.whyUnsupported(address));
  }

  private moveWindow(address: number): void {
    const denied = this.memory.firstDenied(BigInt(address), WINDOW, 'execute');
    this.isLastWindow = denied !== undefined;
    this.windowStart = address;
    this.windowEnd = denied === undefined ? address + WINDOW : Number(denied);
    this.decoder?.free();
    const bytes = this.memory.peek(BigInt(address), this.windowEnd - address) ?? new Uint8Array();
    this.decoder = new iced.Decoder(64, bytes, iced.DecoderOptions.None);
  }

  private operand(index: number, kind: iced.OpKind, address: number): Operand | undefined {
    const { raw } = this;
    switch (kind) {
      case OpKind.Register:
        return registerOperand(raw.opRegister(index));
      case OpKind.Memory:
        return this.memoryOperand(address);
      case OpKind.Immediate8:
        return immediate(raw.immediate8, 1);
      case OpKind.Immediate8_2nd:
        return immediate(raw.immediate8_2nd, 1);
      case OpKind.Immediate16:
        return immediate(raw.immediate16, 2);
      case OpKind.Immediate32:
        return immediate(raw.immediate32, 4);
      case OpKind.Immediate64:
        return immediate(raw.immediate64, 8);
      case OpKind.Immediate8to16:
        return immediate(raw.immediate8to16, 2);
      case OpKind.Immediate8to32:
        return immediate(raw.immediate8to32, 4);
      case OpKind.Immediate8to64:
        return immediate((raw.immediate8 << 24) >> 24, 8);
      case OpKind.Immediate32to64:
        return immediate(raw.immediate32 | 0, 8);
      case OpKind.MemorySegRSI:
      case OpKind.MemorySegESI:
        return this.implicitOperand(Reg.rsi, kind === OpKind.MemorySegRSI, segmentOf(raw));
      case OpKind.MemorySegRDI:
      case OpKind.MemorySegEDI:
        return this.implicitOperand(Reg.rdi, kind === OpKind.MemorySegRDI, segmentOf(raw));
      case OpKind.MemoryESRDI:
      case OpKind.MemoryESEDI:
        return this.implicitOperand(Reg.rdi, kind === OpKind.MemoryESRDI, undefined);
      default:
        return undefined;
    }
  }

  private memoryOperand(address: number): MemoryOperand {
    const { raw } = this;
    const [baseRegister, indexRegister] = [raw.memoryBase, raw.memoryIndex];
    const [base, index] = [registerOperand(baseRegister), registerOperand(indexRegister)];
    const isRelative = baseRegister === Register.RIP || baseRegister === Register.EIP;
    const isAbsolute = !base && !index && !isRelative;
    const isNarrow = isAbsolute ? raw.memoryDisplSize === 4 : baseRegister === Register.EIP || (base ?? index)?.size === 4;
    const displacement = BigInt.asIntN(64, raw.memoryDisplacement);
    return {
      kind: 'memory',
      base: base?.kind === 'register' ? base.index : NO_REGISTER,
      index: index?.kind === 'register' ? index.index : NO_REGISTER,
      scale: index ? raw.memoryIndexScale : 1,
      displacement: isAbsolute ? displacement : Number(displacement) + (isRelative ? address : 0),
      segment: segmentOf(raw),
      addressSize: isNarrow ? 4 : 8,
      size: memorySizeOf(raw),
    };
  }

  private implicitOperand(base: number, isWide: boolean, segment: MemoryOperand['segment']): MemoryOperand {
    const size = memorySizeOf(this.raw);
    const addressSize = isWide ? 8 : 4;
    return { kind: 'memory', base, index: NO_REGISTER, scale: 1, displacement: 0, segment, addressSize, size };
  }

  private whyInvalid(): Exit {
    if (this.decoder!.lastError !== iced.DecoderError.NoMoreBytes) {
      return { kind: 'fault', fault: { kind: 'invalid-opcode' } };
    }
    const address = BigInt(this.windowEnd);
    const mapped = this.memory.mappingAt(address) !== undefined;
    return { kind: 'fault', fault: { kind: 'page', address, access: 'execute', mapped } };
  }

  private whyUnsupported(address: number): Exit {
    const { raw } = this;
    if (raw.isPrivileged) return { kind: 'fault', fault: { kind: 'protection', reason: 'privileged' } };
    const formatter = new iced.Formatter(iced.FormatterSyntax.Gas);
    const text = formatter.format(raw);
    formatter.free();
    return { kind: 'unsupported', address: BigInt(address), text, feature: iced.CpuidFeature[raw.cpuidFeatures()[0]] };
  }
}

function failed(address: number, failure: Exit): Instruction {
  return {
    address,
    next: address + 1,
    mnemonic: '',
    form: iced.Code.INVALID,
    operands: [],
    flow: 'leave',
    target: undefined,
    isString: false,
    repeat: undefined,
    failure,
  };
}

function immediate(value: number | bigint, size: number): Operand {
  return { kind: 'immediate', value, size };
}

function isFar(raw: iced.Instruction, { flow, target }: Instruction): boolean {
  return (flow === 'jump' || flow === 'call') && target === undefined && (raw.isCallFarIndirect || raw.isJmpFarIndirect);
}

function repeatOf(raw: iced.Instruction): Instruction['repeat'] {
  return raw.hasRepnePrefix ? 'not-equal' : raw.hasRepePrefix ? 'equal' : undefined;
}

function segmentOf(raw: iced.Instruction): MemoryOperand['segment'] {
  const prefix = raw.segmentPrefix;
  return prefix === Register.FS ? 'fs' : prefix === Register.GS ? 'gs' : undefined;
}

function flowOf(control: iced.FlowControl, mnemonic: string): Flow {
  switch (control) {
    case FlowControl.Next:
      return 'next';
    case FlowControl.ConditionalBranch:
      return 'branch';
    case FlowControl.UnconditionalBranch:
    case FlowControl.IndirectBranch:
      return 'jump';
    case FlowControl.Call:
    case FlowControl.IndirectCall:
      return mnemonic === 'Call' ? 'call' : 'leave';
    case FlowControl.Return:
      return 'return';
    default:
      return 'leave';
  }
}

const memorySizes: number[] = [];

function memorySizeOf(raw: iced.Instruction): number {
  const { memorySize } = raw;
  return (memorySizes[memorySize] ??= iced.MemorySizeExt.size(memorySize));
}

const registerOperands = new Map<iced.Register, Operand>();

function defineRegisters(first: iced.Register, count: number, make: (index: number) => Operand): void {
  for (let index = 0; index < count; index++) registerOperands.set(first + index, make(index));
}

// iced-x86 orders the bytes al, cl, dl, bl, ah, ch, dh, bh, spl, and so on.
defineRegisters(Register.AL, 20, (n) => ({ kind: 'register', index: n < 4 ? n : n - 4, size: 1, isHighByte: n >> 2 === 1 }));
defineRegisters(Register.AX, 16, (index) => ({ kind: 'register', index, size: 2, isHighByte: false }));
defineRegisters(Register.EAX, 16, (index) => ({ kind: 'register', index, size: 4, isHighByte: false }));
defineRegisters(Register.RAX, 16, (index) => ({ kind: 'register', index, size: 8, isHighByte: false }));
defineRegisters(Register.XMM0, 16, (index) => ({ kind: 'xmm', index, size: 16 }));
defineRegisters(Register.MM0, 8, (index) => ({ kind: 'mmx', index, size: 8 }));
defineRegisters(Register.ST0, 8, (index) => ({ kind: 'x87', index, size: 10 }));
defineRegisters(Register.ES, 6, (index) => ({ kind: 'segment', index, size: 2 }));

function registerOperand(register: iced.Register): Operand | undefined {
  return registerOperands.get(register);
}
