import { Decoder } from '../cpu/decoder';
import type { Instruction } from '../cpu/instruction';
import { ADDRESS_LIMIT } from '../layout';
import type { Memory } from '../memory/memory';
import type { Marks } from './marks';
import { RangeIndex } from './range-index';

const LONGEST_BLOCK = 100;
const LONGEST_INSTRUCTION = 15;

/** Straight-line code. Only its first instruction may have a breakpoint, and only its last may transfer control. */
export interface Block {
  readonly start: number;
  readonly end: number;
  readonly instructions: readonly Instruction[];
}

export function lastOf({ instructions }: Block): Instruction {
  return instructions[instructions.length - 1];
}

/** Where control can go within the function: a call is taken to return. */
export function localSuccessors(block: Block): number[] {
  const { flow, next, target, failure, mnemonic } = lastOf(block);
  if (flow === 'return' || failure || (flow === 'leave' && mnemonic !== 'Syscall')) return [];
  const addresses = flow === 'jump' ? [target] : flow === 'branch' ? [next, target] : [next];
  return addresses.filter(
    (address): address is number => address !== undefined && address >= 0 && address < ADDRESS_LIMIT,
  );
}

/** Decoded blocks by their start. They may overlap. Their pages are flagged, so that a write is seen. */
export class Blocks {
  private readonly byStart = new Map<number, Block>();
  private readonly index = new RangeIndex<Block>();
  private readonly decoder: Decoder;

  constructor(
    private readonly memory: Memory,
    private readonly breakpoints: Marks,
    private readonly onDecoded: (block: Block) => void,
  ) {
    this.decoder = new Decoder(memory);
  }

  at(start: number): Block {
    return this.byStart.get(start) ?? this.decode(start);
  }

  /** One instruction, which no block is made for. */
  instructionAt(address: number): Instruction {
    this.decoder.forget();
    return this.decoder.decode(address);
  }

  overlaps(start: number, end: number): boolean {
    return this.index.overlapping(start, end).length > 0;
  }

  invalidate(start: number, end: number): void {
    this.decoder.forget();
    for (const block of this.index.overlapping(start, end)) {
      this.byStart.delete(block.start);
      this.index.remove(block);
    }
  }

  /** Bytes that hold no block are not watched for writes, so what was read of them must not outlive a translation. */
  forgetUndecodedBytes(): void {
    this.decoder.forget();
  }

  private decode(start: number): Block {
    const instructions = [this.decoder.decode(start)];
    let last = instructions[0];
    while (last.flow === 'next' && instructions.length < LONGEST_BLOCK && !this.breakpoints.has(last.next)) {
      instructions.push((last = this.decoder.decode(last.next)));
    }
    // What failed to decode may succeed once any of its bytes changes.
    const block = { start, end: last.failure ? last.address + LONGEST_INSTRUCTION : last.next, instructions };
    this.byStart.set(start, block);
    this.index.add(block, [block]);
    this.memory.flagCode(start, block.end);
    this.onDecoded(block);
    return block;
  }
}
