import type { Module } from '../../binary/module';
import { Reg } from '../../emu/cpu/registers';
import { AddressCache } from '../code/address-cache';
import type { CallChain } from '../code/call-chain';
import type { Guest } from '../guest';
import type { CoroutineRecord } from '../profiles/record';
import type { RecordLayout } from '../profiles/layout';
import { type Range, RangeMap } from '../../emu/memory/range-map';

/** A block from `malloc` or `mmap` that is large enough to be a stack, or is a library's record of a coroutine. */
export interface Allocation extends Range {
  readonly source: 'heap' | 'mapping';
  /** Return addresses, from the caller of the allocator outwards. */
  readonly trace: readonly number[];
  /** On the clock of `Machine.elapsed`. */
  readonly bornAt: number;
  /** The same, as an instruction count. */
  readonly birth: number;
  record: CoroutineRecord | undefined;
}

export interface AllocationObserver {
  /** False while no profile can apply, which makes a small allocation nearly free. */
  readonly wantsRecords: boolean;
  /** @param pc Inside the call that asks for `size` bytes. */
  recordLayoutFor(pc: number, size: number): RecordLayout | undefined;
  recordAllocated(allocation: Allocation, layout: RecordLayout): void;
  freed(allocation: Allocation): void;
  smallBlockFreed(address: number): void;
  /** Where the running thread's frames end. */
  readonly stackBase: number;
}

/** A call to an allocator that has not returned. */
interface Request {
  readonly returnsWith: number;
  readonly size: number;
  readonly source: Allocation['source'];
  /** Where the result is stored, or 0 if it is returned. */
  readonly resultAt: number;
  readonly trace: readonly number[];
  readonly layout: RecordLayout | undefined;
}

const SMALLEST_STACK = 1024;
const SMALLEST_RECORD = 32;
/** A request that is never answered, because of a longjmp out of a signal handler, is dropped in the end. */
const MOST_REQUESTS = 64;
const ALLOCATES_FOR_CALLER = /^(_Zn[wa]m.*|xmalloc|xcalloc|malloc|calloc|aligned_alloc|posix_memalign|memalign)$/;

/** Follows the allocator through probes on its entry points, so that a stack's bounds and its end are known. */
export class Allocations {
  private readonly blocks = new RangeMap<Allocation>();
  private readonly requests: Request[] = [];
  /** A record's stack is allocated next, on the same line of the user's code, so one trace does for both. */
  private traceForStack: readonly number[] | undefined;
  private readonly returnProbes = new AddressCache((address) =>
    this.guest.processor.addProbe(BigInt(address), () => this.returned()),
  );
  private readonly isWrapper = new AddressCache((pc) => ALLOCATES_FOR_CALLER.test(this.guest.symbolNameAt(pc)));

  constructor(
    private readonly guest: Guest,
    private readonly chain: CallChain,
    private readonly observer: AllocationObserver,
  ) {}

  at(address: number): Allocation | undefined {
    return this.blocks.at(address);
  }

  /** Gives the removers of its probes. */
  watch(module: Module): (() => void)[] {
    const { guest } = this;
    const first = (): number => guest.register(Reg.rdi);
    const second = (): number => guest.register(Reg.rsi);
    // Only glibc has this function, and only its small blocks say their size in the word before them.
    const isGlibc = module.elf.symbols.named('malloc_trim').length > 0;
    const probes: [string[], () => void][] = [
      [['malloc', 'valloc', 'pvalloc'], () => this.requested(first(), 'heap', 0)],
      [['calloc'], () => this.requested(first() * second(), 'heap', 0)],
      [['aligned_alloc', 'memalign'], () => this.requested(second(), 'heap', 0)],
      [['posix_memalign'], () => this.requested(guest.register(Reg.rdx), 'heap', first())],
      [['mmap', 'mmap64'], () => this.requested(second(), 'mapping', 0)],
      [['realloc'], () => this.reallocating(first(), second(), isGlibc)],
      [['free'], () => this.freeing(first(), isGlibc)],
    ];
    return probes.flatMap(([names, callback]) => guest.probeFunctions(module, names, callback));
  }

  /** Memory that the kernel took back. A block that only loses a part, such as its padding for alignment, stays. */
  unmapped(start: number, end: number): void {
    const cut: Allocation[] = [];
    this.blocks.removeWithin(start, end, (block) => {
      if (block.start < start || block.end > end) cut.push(block);
      else this.observer.freed(block);
    });
    for (const block of cut) {
      if (block.start < start) this.blocks.add({ ...block, end: start });
      if (block.end > end) this.blocks.add({ ...block, start: end });
    }
  }

  private requested(size: number, source: Allocation['source'], resultAt: number): void {
    const { chain, observer } = this;
    const mayBeRecord = observer.wantsRecords && size >= SMALLEST_RECORD;
    if (size < SMALLEST_STACK && !mayBeRecord) return;
    const { pc, sp } = chain.startAtCaller();
    while (this.isWrapper.get(chain.pc) && chain.up());
    const layout = mayBeRecord ? observer.recordLayoutFor(chain.pc, size) : undefined;
    if (size < SMALLEST_STACK && layout === undefined) return;
    this.returnProbes.get(pc + 1);
    if (this.requests.length === MOST_REQUESTS) this.requests.shift();
    const trace = (layout === undefined && this.traceForStack) || chain.trace(observer.stackBase);
    this.traceForStack = layout?.stack?.type.kind === 'pointer' ? trace : undefined;
    this.requests.push({ returnsWith: sp, size, source, resultAt, trace, layout });
  }

  private returned(): void {
    const { guest, requests } = this;
    const sp = guest.register(Reg.rsp);
    let request: Request | undefined;
    // One allocator may jump to another, and then both are answered here.
    for (let index = requests.length - 1; index >= 0; index--) {
      if (requests[index].returnsWith !== sp) continue;
      request = requests[index];
      requests[index] = requests[requests.length - 1];
      requests.pop();
    }
    if (request === undefined) return;
    const { size, source, resultAt, trace, layout } = request;
    const result = guest.register(Reg.rax);
    const start = resultAt === 0 ? result : guest.word(resultAt);
    if (start === 0 || start > Number.MAX_SAFE_INTEGER || (resultAt !== 0 && result % 2 ** 32 !== 0)) return;
    const bornAt = guest.machine.elapsed;
    const birth = guest.processor.instructionCount;
    const allocation: Allocation = { start, end: start + size, source, trace, bornAt, birth, record: undefined };
    const inner = this.blocks.at(start)?.record;
    this.blocks.replace(allocation);
    if (inner?.address === start) allocation.record = inner;
    else if (layout) this.observer.recordAllocated(allocation, layout);
  }

  private reallocating(address: number, size: number, isGlibc: boolean): void {
    this.freeing(address, isGlibc);
    this.requested(size, 'heap', 0);
  }

  private freeing(address: number, isGlibc: boolean): void {
    const block = this.blocks.floor(address);
    if (block === undefined || block.start !== address)
      return isGlibc ? this.observer.smallBlockFreed(address) : undefined;
    this.blocks.remove(block);
    this.observer.freed(block);
  }
}
