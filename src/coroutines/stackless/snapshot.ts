import type { Address } from '../../binary/address';
import { GENERAL_REGISTERS, Reg } from '../../emu/cpu/registers';
import type { Guest } from '../guest';
import { frameOf } from '../saved-frame';
import { RED_ZONE } from '../stacks/sharing';
import type { FrameRegisters, ThreadMemory } from '../types';

const HALVES = 2 * GENERAL_REGISTERS.length;
const MOST_WORDS = 512;

/**
 * The registers and the stack frame of a coroutine's function at the moment that it suspended. The compiler's account
 * of the variables at that instruction holds for them, and leads into the coroutine's own frame, which is read live.
 */
export class Snapshot {
  /** It has run since, so only what points to its own frame still holds. */
  isStale = false;
  cfa = 0;
  /** Where the function's part of the stack starts, and the copy of its top. */
  private low = 0;
  private start = 0;
  /** The registers, then the stack, as 32-bit halves. */
  private readonly halves: number[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly frameAddress: number,
  ) {}

  /** For a coroutine that has been resumed, and has run none of its statements yet. */
  get fresh(): Snapshot {
    return Object.create(this, { isStale: { value: false } });
  }

  take(cfa: number): void {
    const { halves } = this;
    const { arena, pages } = this.guest.memory;
    const { u32, view } = arena;
    for (let index = 0; index < HALVES; index++) halves[index] = u32[index] | 0;
    this.isStale = false;
    this.cfa = cfa;
    this.low = this.guest.register(Reg.rsp) - RED_ZONE;
    this.start = Math.max(this.low + RED_ZONE, cfa - 8 * MOST_WORDS);
    let host = 0;
    for (let address = this.start, index = HALVES; address < cfa; address += 4, host += 4) {
      if (address === this.start || (address & 0xfff) === 0) host = pages.hostOffset(address);
      halves[index++] = view.getInt32(host, true);
    }
  }

  registersAt(pc: number): FrameRegisters {
    const { halves, frameAddress } = this;
    const read = (index: number): bigint | undefined => {
      const value = BigInt(halves[2 * index] >>> 0) | (BigInt(halves[2 * index + 1] >>> 0) << 32n);
      return !this.isStale || index === Reg.rsp || value === BigInt(frameAddress) ? value : undefined;
    };
    return frameOf(read, BigInt(pc), false);
  }

  /** `memory`, with the function's part of the stack as it was, less the coroutine's frame if that is elided there. */
  over(memory: ThreadMemory, frameSize: number): ThreadMemory {
    const { low, start, cfa, frameAddress } = this;
    const overlaps = (address: Address, length: number): boolean =>
      address < cfa &&
      Number(address) + length > low &&
      !(address >= frameAddress && address < frameAddress + frameSize);
    return {
      read: (address, length) => {
        if (!overlaps(address, length)) return memory.read(address, length);
        const offset = Number(address) - start;
        if (this.isStale || offset < 0 || start + offset + length > cfa) return undefined;
        return new Uint8Array(Int32Array.from(this.halves).buffer, 4 * HALVES + offset, length);
      },
      write: (address, bytes) => !overlaps(address, bytes.length) && memory.write(address, bytes),
    };
  }
}
