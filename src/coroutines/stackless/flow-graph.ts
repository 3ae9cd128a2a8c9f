import { Mnemonic } from 'iced-x86';
import type { AddressRange } from '../../binary/address';
import { append } from '../../binary/search';
import { Reg } from '../../emu/cpu/registers';
import { decode, type Operand, type Operation } from '../code/decode';
import { ARGUMENT_REGISTERS, type Guest } from '../guest';

export type MemoryOperand = Extract<Operand, { kind: 'memory' }>;

/** Where a move puts its value, if that is worked out from a register. */
export function storeOf({ mnemonic, operands: [target] }: Operation): MemoryOperand | undefined {
  const isMove = /^(Mov|Vmov)/.test(Mnemonic[mnemonic]);
  if (!isMove || target?.kind !== 'memory' || target.base === undefined) return undefined;
  return target.isPlain || target.index ? target : undefined;
}

/** Whether the function starts with `push %rbp; mov %rsp,%rbp`, as all unoptimised ones do. It reads no DWARF. */
export function setsUpFrame(guest: Guest, entry: number): boolean {
  const [ENDBR64, FRAME_SETUP] = [0xfa1e0ff3, 0xe5894855];
  return guest.integer(entry + (guest.integer(entry, 4) === ENDBR64 ? 4 : 0), 4) === FRAME_SETUP;
}

export function beginsCatch(guest: Guest, operation: Operation | undefined): boolean {
  return operation?.flow === 'call' && guest.symbolNameAt(operation.target ?? 0) === '__cxa_begin_catch';
}

/** The address that the operand has now. */
export function addressOf(guest: Guest, { base, index, displacement }: MemoryOperand): number {
  const scaled = index ? guest.register(index.register) * index.scale : 0;
  return (base === undefined ? 0 : guest.register(base)) + scaled + displacement;
}

/** The argument registers that a function's first instructions store in its frame, as only unoptimised code does. */
export function spilledArguments(operations: readonly Operation[]): number[] {
  const spilled: number[] = [];
  for (const operation of operations) {
    const target = storeOf(operation);
    const source = operation.operands[1];
    const isSpill = target?.base === Reg.rbp && target.displacement < 0 && source.kind === 'register';
    if (isSpill && ARGUMENT_REGISTERS.includes(source.register)) spilled.push(source.register);
    if (operation.flow !== 'next' || source?.kind === 'memory') break;
  }
  return spilled;
}

/** The instructions of one function, and the ways between them that the instructions themselves name. */
export class FlowGraph {
  readonly operations = new Map<number, Operation>();
  private readonly predecessors = new Map<number, number[]>();

  constructor(
    guest: Guest,
    ranges: readonly AddressRange[],
    readonly entry: number,
  ) {
    for (const { start, end } of ranges) {
      for (const operation of decode(guest.memory, Number(start), Number(end))) {
        this.operations.set(operation.address, operation);
      }
    }
    for (const address of this.operations.keys()) {
      for (const next of this.successors(address)) append(this.predecessors, next, address);
    }
  }

  /** The entry, and all that only a jump table or an exception leads to. */
  get roots(): number[] {
    return [...this.operations.keys()].filter((address) => !this.predecessors.has(address));
  }

  /** Runs of instructions with no way in or out between their ends, other than a call. */
  get blocks(): Operation[][] {
    const blocks: Operation[][] = [];
    let last: Operation | undefined;
    for (const operation of this.operations.values()) {
      const ways = this.predecessors.get(operation.address);
      const goesOn = (last?.flow === 'next' || last?.flow === 'call') && ways?.length === 1 && ways[0] === last.address;
      if (goesOn) blocks[blocks.length - 1].push(operation);
      else blocks.push([operation]);
      last = operation;
    }
    return blocks;
  }

  /** The instructions that may leave the function, other than by a call. An indirect jump is one. */
  get exits(): Operation[] {
    return [...this.operations.values()].filter(
      ({ flow, target }) => flow === 'return' || (flow === 'jump' && (target === undefined || !this.isInside(target))),
    );
  }

  /** A jump to the entry starts another call. */
  isInside(address: number): boolean {
    return address !== this.entry && this.operations.has(address);
  }

  successors(address: number): number[] {
    const operation = this.operations.get(address);
    if (!operation) return [];
    const { flow, end, target } = operation;
    const next = flow === 'next' || flow === 'call' || flow === 'branch' ? [end] : [];
    if ((flow === 'jump' || flow === 'branch') && target !== undefined) next.push(target);
    return next.filter((candidate) => this.isInside(candidate));
  }

  /** The first instruction that `isWanted` on each way on from `starts`, which count themselves. */
  forward(starts: Iterable<number>, isWanted: (address: number) => boolean): number[] {
    return search(starts, isWanted, (address) => this.successors(address));
  }

  /** Likewise, on each way that leads to `start`. */
  backward(start: number, isWanted: (address: number) => boolean): number[] {
    return search([start], isWanted, (address) => this.predecessors.get(address) ?? []);
  }
}

function search(
  starts: Iterable<number>,
  isWanted: (address: number) => boolean,
  neighbours: (address: number) => readonly number[],
): number[] {
  const found: number[] = [];
  const reached = new Set(starts);
  for (const address of reached) {
    if (isWanted(address)) found.push(address);
    else for (const next of neighbours(address)) reached.add(next);
  }
  return found;
}
