import { CALLEE_SAVED, Reg } from '../../emu/cpu/registers';
import { ARGUMENT_REGISTERS, type Guest } from '../guest';
import { AddressCache } from './address-cache';
import { decode } from './decode';
import { frameOffset, rootRegister, SymbolicRun, type Value } from './symbolic';

/** What happens from the first instruction that a coroutine runs to its first compiled function. */
export interface EntryPoint {
  readonly address: number;
  readonly isExecutable: boolean;
  /** A function or a piece of assembly starts here. A place that `longjmp` or a throw goes to is no such thing. */
  readonly isStartOfCode: boolean;
  /** The function and its six arguments. */
  readonly call: readonly Value[];
  /** From the first rsp to the function's, and to the highest that any frame of the coroutine has. */
  readonly functionOffset: number;
  readonly baseOffset: number;
  readonly returnAddress: Value;
  /** How many of its coroutines lost their stack to another with no copy made, since one last had a copy. */
  reusesWithoutCopy: number;
}

export const LONGEST_TRAMPOLINE = 96;

type EntryCall = Pick<EntryPoint, 'call' | 'functionOffset' | 'baseOffset' | 'returnAddress'>;

export function entryPoints(guest: Guest): AddressCache<EntryPoint> {
  return new AddressCache((address) => {
    const isExecutable = guest.isCode(address);
    const described = isExecutable ? guest.frameRangeAt(address) : undefined;
    const isSymbol = isExecutable && guest.modules.symbolAt(BigInt(address))?.offset === 0;
    const isStartOfCode = isExecutable && (isSymbol || !described || described.start === address);
    const trampoline = isExecutable ? readTrampoline(guest, address, described !== undefined) : undefined;
    const call = trampoline ?? jumpTo({ kind: 'constant', offset: address }, new SymbolicRun());
    return { address, isExecutable, isStartOfCode, ...call, reusesWithoutCopy: 0 };
  });
}

function readTrampoline(guest: Guest, address: number, hasFrameInformation: boolean): EntryCall | undefined {
  const run = new SymbolicRun();
  for (const operation of decode(guest.memory, address, address + LONGEST_TRAMPOLINE)) {
    const { flow, target, operands } = operation;
    if (flow === 'next') {
      run.apply(operation);
      continue;
    }
    if (flow === 'branch' || flow === 'trap') return undefined;
    const named: Value = target === undefined ? run.read(operands[0]) : { kind: 'constant', offset: target };
    const callee = flow === 'return' ? run.pop() : named;
    // Compiled code takes nothing from callee-saved registers, so code that does is assembly, with or without CFI.
    if (hasFrameInformation && !CALLEE_SAVED.includes(rootRegister(callee) ?? -1)) return undefined;
    const jump = jumpTo(callee, run);
    if (flow !== 'call') return jump;
    const returnAddress: Value = { kind: 'constant', offset: operation.end };
    return { ...jump, functionOffset: jump.functionOffset - 8, returnAddress };
  }
  return undefined;
}

function jumpTo(callee: Value, run: SymbolicRun): EntryCall {
  const offset = frameOffset(run.registers[Reg.rsp]) ?? 0;
  return {
    call: [callee, ...ARGUMENT_REGISTERS.map((register) => run.registers[register])],
    functionOffset: offset,
    baseOffset: offset,
    returnAddress: run.load(run.registers[Reg.rsp]),
  };
}

/** The value as a number, from the live registers; NaN if it is not known. */
export function evaluate(guest: Pick<Guest, 'register' | 'word'>, value: Value): number {
  switch (value?.kind) {
    case 'initial':
      return guest.register(value.register) + value.offset;
    case 'constant':
      return value.offset;
    case 'loaded': {
      const address = evaluate(guest, value.from);
      return Number.isNaN(address) ? NaN : guest.word(address) + value.offset;
    }
    default:
      return NaN;
  }
}

/** `evaluate` that keeps all 64 bits. It makes a BigInt only of a value that a number would round. */
export function evaluateExactly(guest: Guest, value: Value): number | bigint {
  const rounded = evaluate(guest, value);
  if (!(rounded > Number.MAX_SAFE_INTEGER)) return rounded;
  if (value?.kind === 'initial') return guest.processor.registers.get(value.register) + BigInt(value.offset);
  if (value?.kind !== 'loaded') return NaN;
  return (guest.memory.peekU64(BigInt(evaluate(guest, value.from))) ?? 0n) + BigInt(value.offset);
}
