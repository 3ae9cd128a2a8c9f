import { Decoder, DecoderOptions, FlowControl, type Instruction, Mnemonic } from 'iced-x86';
import type { Address } from '../../binary/address';

export const MAX_INSTRUCTION_LENGTH = 15;
const SHORTEST_CALL = 2;
const LONGEST_CALL = 8;

export type ReadMemory = (address: Address, length: number) => Uint8Array | undefined;

/** As many of the bytes as can be read without a gap. */
export function readPrefix(read: ReadMemory, address: Address, length: number): Uint8Array {
  const whole = read(address, length);
  if (whole) return whole;
  let readable = 0;
  let unreadable = length;
  while (unreadable - readable > 1) {
    const middle = Math.floor((readable + unreadable) / 2);
    if (read(address, middle)) readable = middle;
    else unreadable = middle;
  }
  return read(address, readable) ?? new Uint8Array();
}

/** The instruction lives in the decoder's own memory, so it must not outlast `use`. */
export function withInstruction<Result>(
  read: ReadMemory,
  address: Address,
  use: (instruction: Instruction) => Result,
): Result | undefined {
  const decoder = new Decoder(64, readPrefix(read, address, MAX_INSTRUCTION_LENGTH), DecoderOptions.None);
  decoder.ip = address;
  const instruction = decoder.decode();
  try {
    return instruction.isInvalid ? undefined : use(instruction);
  } finally {
    instruction.free();
    decoder.free();
  }
}

/** Where control goes after one instruction. */
export interface Flow {
  /** `branch` is conditional. Nothing follows `halt`. */
  readonly kind: 'next' | 'branch' | 'jump' | 'call' | 'return' | 'halt';
  readonly next: Address;
  /** Undefined if the transfer is indirect. */
  readonly target?: Address;
  /** The word that an indirect transfer reads its target from, where the instruction alone says. */
  readonly slot?: Address;
}

export function flowOf(instruction: Instruction): Flow {
  const next = instruction.nextIP;
  const slot = instruction.isIpRelMemoryOperand ? instruction.ipRelMemoryAddress : undefined;
  switch (instruction.flowControl) {
    case FlowControl.ConditionalBranch:
      return { kind: 'branch', next, target: instruction.nearBranchTarget };
    case FlowControl.UnconditionalBranch:
      return { kind: 'jump', next, target: instruction.nearBranchTarget };
    case FlowControl.IndirectBranch:
      return { kind: 'jump', next, slot };
    case FlowControl.Call:
      if (instruction.mnemonic === Mnemonic.Syscall) return { kind: 'next', next };
      return { kind: 'call', next, target: instruction.nearBranchTarget };
    case FlowControl.IndirectCall:
      return { kind: 'call', next, slot };
    case FlowControl.Return:
      return { kind: 'return', next };
    case FlowControl.Exception:
      return { kind: 'halt', next };
    default:
      return { kind: instruction.mnemonic === Mnemonic.Hlt ? 'halt' : 'next', next };
  }
}

/** Undefined where there is no instruction. */
export function flowAt(read: ReadMemory, address: Address): Flow | undefined {
  return withInstruction(read, address, flowOf);
}

/** The addresses that may run next in the same frame, as far as the instruction says. A call is taken to return. */
export function successors({ kind, next, target }: Flow): Address[] {
  if (kind === 'return' || kind === 'halt') return [];
  if (kind === 'next' || kind === 'call') return [next];
  return [...(kind === 'branch' ? [next] : []), ...(target === undefined ? [] : [target])];
}

/** Where a call instruction that ends at `address` may start. The bytes alone can allow several. */
export function* callsEndingAt(read: ReadMemory, address: Address): Generator<Address> {
  for (let length = SHORTEST_CALL; length <= LONGEST_CALL && length <= address; length++) {
    const flow = flowAt(read, address - BigInt(length));
    if (flow?.kind === 'call' && flow.next === address) yield address - BigInt(length);
  }
}

/** Whether a call instruction ends at `address`, as one does at any return address. */
export function followsCall(read: ReadMemory, address: Address): boolean {
  return !callsEndingAt(read, address).next().done;
}
