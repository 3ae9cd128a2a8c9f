import type { Fault } from '../cpu/exit';
import { ADDRESS_LIMIT, PageFlag, Run } from '../layout';
import type { Memory } from '../memory/memory';
import { OutOfGuestMemory, type Watch } from '../memory/types';
import { ACCESS_SHIFT, AccessCode } from './runtime';

const BOUNCE_SIZE = 512;

export function isCanonical(address: bigint): boolean {
  return BigInt.asIntN(48, address) === BigInt.asIntN(64, address);
}

/**
 * The accesses that the page table cannot allow by itself. One that has any effect beyond moving bytes is refused,
 * and is made when the processor runs its instruction again, alone and `carefully`.
 */
export class SlowAccesses {
  /** Why the last access was refused for good. */
  private refusal?: { fault: Fault } | { unbacked: number } | { error: OutOfGuestMemory };
  private isCareful = false;
  private watched: [Watch[], 'read' | 'write'][] = [];
  private bounces: { address: bigint; length: number; isWrite: boolean }[] = [];

  constructor(
    private readonly memory: Memory,
    private readonly holdsCode: (start: number, end: number) => boolean,
  ) {}

  /** `run` runs one instruction, and says whether it was completed. */
  carefully(run: () => boolean): Fault | undefined {
    this.isCareful = true;
    [this.refusal, this.watched, this.bounces] = [undefined, [], []];
    try {
      return run() ? this.commit() : this.explain();
    } finally {
      this.isCareful = false;
    }
  }

  /** Never throws at a lack of memory, which would lose the registers that are in locals. */
  resolve(address: bigint, request: number): number {
    try {
      return this.hostOffsetFor(BigInt.asUintN(64, address), request);
    } catch (error) {
      if (error instanceof OutOfGuestMemory) return this.refuse({ error });
      throw error;
    }
  }

  private hostOffsetFor(wide: bigint, request: number): number {
    const { memory } = this;
    const [length, access] = [request & ((1 << ACCESS_SHIFT) - 1), request >> ACCESS_SHIFT];
    const isWrite = (access & AccessCode.write) !== 0;
    const fault = this.faultOf(wide, length, isWrite ? 'write' : 'read');
    if (fault) return this.refuse({ fault });

    const address = Number(wide);
    const unbacked = [address, address + length - 1].find((byte) => !memory.tryBacking(byte));
    if (unbacked !== undefined) return this.refuse({ unbacked });
    const host = memory.pages.hostOffset(address);
    const straddles = memory.pages.hostOffset(address + length - 1) !== host + length - 1;
    if (access === AccessCode.peek) return straddles ? 0 : host;

    const reads = access & AccessCode.read ? memory.watchesOn(address, length, 'read') : [];
    const writes = isWrite ? memory.watchesOn(address, length, 'write') : [];
    const isOnCodePage = (memory.pages.flags(host) | memory.pages.flags(host + length - 1)) & PageFlag.code;
    const changesCode = isWrite && isOnCodePage && this.holdsCode(address, address + length);
    if (!this.isCareful && (straddles || changesCode || reads.length > 0 || writes.length > 0)) return 0;

    if (this.isCareful) this.watched.push([reads, 'read'], [writes, 'write']);
    if (straddles) return this.bounce(wide, length, isWrite);
    if (isWrite) memory.prepareWrite(address, length);
    return host;
  }

  private faultOf(start: bigint, length: number, access: 'read' | 'write'): Fault | undefined {
    if (!isCanonical(start)) return { kind: 'protection', reason: 'non-canonical', address: start };
    const address = start < ADDRESS_LIMIT ? this.memory.firstDenied(start, length, access) : start;
    if (address === undefined) return undefined;
    return { kind: 'page', address, access, mapped: this.memory.mappingAt(address) !== undefined };
  }

  private refuse(refusal: SlowAccesses['refusal']): number {
    this.refusal = refusal;
    return 0;
  }

  private bounce(address: bigint, length: number, isWrite: boolean): number {
    const offset = Run.bounce + (this.bounces.push({ address, length, isWrite }) - 1) * BOUNCE_SIZE;
    this.memory.arena.u8.set(this.memory.peek(address, length)!, offset);
    return offset;
  }

  private commit(): undefined {
    this.bounces.forEach(({ address, length, isWrite }, index) => {
      if (isWrite) this.memory.poke(address, this.memory.arena.bytes(Run.bounce + index * BOUNCE_SIZE, length).slice());
    });
    for (const [watches, access] of this.watched) this.memory.recordHits(watches, access);
  }

  private explain(): Fault | undefined {
    if (this.refusal && 'error' in this.refusal) throw this.refusal.error;
    if (this.refusal && 'unbacked' in this.refusal) this.memory.backed(this.refusal.unbacked);
    return this.refusal && 'fault' in this.refusal ? this.refusal.fault : undefined;
  }
}
