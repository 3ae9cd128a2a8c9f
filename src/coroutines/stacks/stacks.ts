import type { Guest } from '../guest';
import { holds, type Range, RangeMap } from '../../emu/memory/range-map';
import type { TrackedThread } from '../thread';
import type { StackBounds } from '../types';
import type { Allocations } from './allocations';
import type { Sharing } from './sharing';

/** The piece of memory that a stack was found in. It may hold other things too. */
export interface Container extends Range {
  readonly source: StackBounds['source'];
  /** Return addresses of the calls that made it. */
  readonly trace?: readonly number[];
  readonly bornAt?: number;
  readonly birth?: number;
}

/** The addresses at which rsp means one stack. They reach down as far as they might, so they are not its bounds. */
export class Stack implements Range {
  /** Whose frames it holds. A finished coroutine stays until the stack is freed or used again. */
  occupant: TrackedThread | undefined = undefined;
  sharing: Sharing | undefined = undefined;
  /** A coroutine lost it with no sign of having finished, and no copy was found. One of only zeros cannot be. */
  mayBeShared = false;
  /** The lowest address that it is known to be allowed, or 0 if that has not been worked out. */
  limit = 0;
  /** Stacks that are local variables of its occupant. */
  inner: RangeMap<Stack> | undefined = undefined;
  /** For such a local variable: the return address of its frame, and where that is. It lives while they stand. */
  frame: { readonly slot: number; readonly returnAddress: number } | undefined = undefined;

  /** @param top The first rsp that was seen on it. */
  constructor(
    public start: number,
    readonly end: number,
    readonly top: number,
    readonly container: Container | undefined,
    readonly outer: Stack | undefined,
  ) {}
}

/** How far rsp may be from where it was seen and still mean the same place: a switch pushes less than this. */
export const NEARBY = 256;
/** Room above the first rsp for a trampoline's arguments. */
const HEADROOM = 64;

/** Every stack in the process. rsp may stand just past the end of one, so it is looked up by the byte below. */
export class Stacks {
  private readonly outermost = new RangeMap<Stack>();

  constructor(
    private readonly guest: Guest,
    private readonly allocations: Allocations,
    private readonly observer: { stackRemoved(stack: Stack): void; stackShrunk(stack: Stack): void },
  ) {}

  /** The innermost stack at the address. */
  at(address: number): Stack | undefined {
    let stack = this.outermost.at(address);
    for (let inner; stack?.inner !== undefined && (inner = stack.inner.at(address));) stack = inner;
    return stack;
  }

  /** The highest of the outermost stacks that reach into the range. */
  lastWithin(start: number, end: number): Stack | undefined {
    return this.outermost.lastWithin(start, end);
  }

  addKernelStack(sp: number): Stack {
    const found = this.containerAt(sp - 1) ?? this.mappingAt(sp - 1) ?? { start: sp - 1, end: sp };
    const start = Math.max(found.start, this.mappingAt(sp - 1)?.start ?? 0);
    const stack = new Stack(
      start,
      Math.min(sp + HEADROOM, found.end),
      sp,
      { start, end: found.end, source: 'kernel' },
      undefined,
    );
    this.insert(stack, this.outermost);
    return stack;
  }

  /**
   * The stack for a coroutine that starts at `sp`: the one that an earlier coroutine started on there, or a new one.
   * @param declared What was given to `makecontext`.
   */
  forStart(sp: number, declared: Container | undefined): Stack {
    let outer = this.at(sp - 1);
    if (outer?.occupant?.kind === 'coroutine' && Math.abs(outer.top - sp) <= NEARBY) return outer;
    while (outer && !mayHoldInner(outer, sp)) outer = outer.outer;
    const siblings = outer ? (outer.inner ??= new RangeMap()) : this.outermost;
    const container = declared ?? (outer ? undefined : this.containerAt(sp - 1));
    const room = container ?? (outer ? roomInside(outer, sp) : (this.mappingAt(sp - 1) ?? { start: sp - 1, end: sp }));
    const end = declared?.end ?? Math.min(sp + HEADROOM, room.end);
    const neighbour = siblings.floor(sp - 1);
    const below = neighbour && holds(neighbour, sp - 1) ? siblings.floor(neighbour.start - 1) : neighbour;
    const stack = new Stack(declared?.start ?? Math.max(room.start, below?.end ?? 0), end, sp, container, outer);
    this.insert(stack, siblings);
    return stack;
  }

  /** Whether another stack lies in the same container. */
  hasNeighbour({ container, outer, start, end }: Stack): boolean {
    if (!container) return false;
    const siblings = outer?.inner ?? this.outermost;
    const isTaken = (from: number, to: number): boolean => {
      const other = from < to ? siblings.lastWithin(from, to) : undefined;
      return other !== undefined && holds(container, other.top - 1);
    };
    return isTaken(container.start, start) || isTaken(end, container.end);
  }

  /** Forgets the stacks whose tops are in memory that was given back. */
  release(start: number, end: number): void {
    const above = this.outermost.at(end - 1);
    const limit = above !== undefined && above.top > end ? above.start : end;
    for (let stack; start < limit && (stack = this.outermost.lastWithin(start, limit)) && stack.top > start;) {
      this.remove(stack);
    }
  }

  remove(stack: Stack): void {
    (stack.outer?.inner ?? this.outermost).remove(stack);
    this.removeInner(stack);
    this.observer.stackRemoved(stack);
  }

  removeInner(stack: Stack): void {
    stack.inner?.removeWithin(0, Infinity, (inner) => this.remove(inner));
  }

  /** The allocation or variable at the address. */
  containerAt(address: number): Container | undefined {
    const allocation = this.allocations.at(address);
    if (allocation) return allocation;
    const symbol = this.guest.modules.symbolAt(BigInt(address))?.symbol;
    if (symbol?.kind !== 'object' && (symbol?.kind !== 'label' || symbol.executable)) return undefined;
    return { start: Number(symbol.address), end: Number(symbol.address) + symbol.size, source: 'variable' };
  }

  private mappingAt(address: number): Range | undefined {
    const origin = address > 0 ? this.guest.memory.mappingAt(BigInt(address)) : undefined;
    return origin && { start: Math.min(Number(origin.start), address), end: Number(origin.end) };
  }

  /** A stack above gives up the addresses that it only might have reached. One that is overwritten is gone. */
  private insert(stack: Stack, siblings: RangeMap<Stack>): void {
    for (let other; (other = siblings.lastWithin(stack.start, stack.end));) {
      if (other.top <= stack.end) {
        this.remove(other);
        continue;
      }
      siblings.remove(other);
      other.start = stack.end;
      siblings.add(other);
      this.observer.stackShrunk(other);
    }
    siblings.add(stack);
  }
}

function mayHoldInner({ occupant }: Stack, sp: number): boolean {
  if (occupant === undefined || occupant.isFinished) return false;
  return occupant.kind !== 'coroutine' || sp > occupant.frame.sp;
}

function roomInside(outer: Stack, sp: number): Range {
  const inUse = outer.occupant?.frame.sp ?? NaN;
  return { start: sp > inUse ? inUse : outer.start, end: sp > inUse ? outer.end : sp + HEADROOM };
}
