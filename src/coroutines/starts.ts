import { Reg } from '../emu/cpu/registers';
import type { AddressCache } from './code/address-cache';
import type { CallChain } from './code/call-chain';
import { type EntryPoint, evaluate, evaluateExactly } from './code/entry-points';
import type { Guest } from './guest';
import type { Records } from './profiles/records';
import { holds, type Range, RangeMap } from '../emu/memory/range-map';
import type { Roster } from './roster';
import type { Seats } from './seats';
import type { Allocation, Allocations } from './stacks/allocations';
import { libraryHasCopy } from './stacks/copy-search';
import { Displaced, type Displacement } from './stacks/displaced';
import type { FrameCopier } from './stacks/frame-copier';
import { differences, type SharedContexts, Sharing } from './stacks/sharing';
import { StackUse } from './stacks/stack-use';
import type { Container, Stack, Stacks } from './stacks/stacks';
import type { TrackedThread } from './thread';

/** Offsets in `ucontext_t` of `uc_stack.ss_sp` and `uc_stack.ss_size`. */
const UCONTEXT_STACK = 16;
const UCONTEXT_STACK_SIZE = 32;
/** A library that has reused stacks this often without sharing one is no longer searched for copies. */
const SEARCHES = 8;
/** A larger block that holds a context is likely to hold many. */
const LARGEST_RECORD = 2560;

export interface StartParts {
  readonly guest: Guest;
  readonly chain: CallChain;
  readonly roster: Roster;
  readonly seats: Seats;
  readonly stacks: Stacks;
  readonly allocations: Allocations;
  readonly records: Records;
  readonly sharedContexts: SharedContexts;
  readonly copier: FrameCopier;
  readonly entryPoints: AddressCache<EntryPoint>;
}

function setOrigin(thread: TrackedThread, origin: Container | undefined): void {
  thread.trace = origin?.trace ?? [];
  thread.bornAt = origin?.bornAt ?? NaN;
  thread.birth = origin?.birth ?? thread.birth;
}

/** Makes the thread for a coroutine that is about to run its first instruction. */
export class Starts {
  /** The stacks given to `makecontext`, which hold until their memory is freed or declared again. */
  private readonly declared = new RangeMap<Container & { readonly entry: number }>();
  private readonly stackUse: StackUse;
  private readonly displaced = new Displaced();

  constructor(private readonly parts: StartParts) {
    this.stackUse = new StackUse(parts.guest);
  }

  /** On entry to `makecontext`. Gives the stack that it is told of. */
  makingContext(caller: TrackedThread): Range {
    const { guest, chain } = this.parts;
    const context = guest.register(Reg.rdi);
    if (caller.checkpoint?.context === context) caller.checkpoint.known = 'nothing';
    const start = guest.word(context + UCONTEXT_STACK);
    const end = start + guest.word(context + UCONTEXT_STACK_SIZE);
    if (end <= start || !guest.isWritable(end - 1)) return { start, end };
    const trace = chain.startAtCaller().trace(caller.base);
    const bornAt = guest.machine.elapsed;
    const birth = guest.processor.instructionCount;
    this.declared.replace({ start, end, source: 'makecontext', trace, bornAt, birth, entry: guest.register(Reg.rsi) });
    return { start, end };
  }

  /** Whether `makecontext` said that a coroutine would start like this. */
  isDeclared(sp: number, pc: number): boolean {
    return this.declared.at(sp - 1)?.entry === pc;
  }

  freed(start: number, end: number): void {
    this.declared.removeWithin(start, end);
  }

  /** The thread that leaves has been suspended. `context` is the struct that the switch restored from, or NaN. */
  start(sp: number, pc: number, context: number): TrackedThread {
    const { guest, roster, stacks, allocations, records, entryPoints } = this.parts;
    const entryPoint = entryPoints.get(pc);
    const declared = this.declared.at(sp - 1);
    const stack = stacks.forStart(sp, declared?.entry === pc ? declared : undefined);
    const allocation = allocations.at(sp - 1);
    const thread = records.claim(sp, context) ?? roster.add('coroutine');
    if (!this.displaced.isEmpty) this.displaced.forget(context);
    if (stack.occupant) this.displace(stack.occupant, stack, context);
    else if (stack.outer) this.tieToFrame(stack, stack.outer);

    thread.region = stack;
    thread.startContext = context;
    thread.entryPoint = entryPoint;
    thread.lowestSp = sp;
    if (entryPoint.isStartOfCode || entryPoint.call[0]?.kind !== 'constant') {
      thread.base = sp + entryPoint.baseOffset;
      thread.functionSp = sp + entryPoint.functionOffset;
      thread.entryReturnAddress = evaluate(guest, entryPoint.returnAddress);
      thread.entryValues = entryPoint.call.map((value) => evaluateExactly(guest, value));
    } else {
      thread.base = stack.container?.end ?? stack.end;
    }
    if (!stack.sharing) thread.baseline = this.stackUse.baseline(stack);
    if (thread.trace.length === 0) setOrigin(thread, this.origin(stack, allocation, context));
    return thread;
  }

  /**
   * A switch restores from `context`, and lands on `sp`. If that is where a displaced coroutine left off, and its frames
   * are back, then the library had a copy of them after all.
   */
  recover(stack: Stack, sp: number, context: number): void {
    const { occupant, sharing } = stack;
    const found = this.displacedAt(stack, sp, context);
    if (!found) return;
    const { thread, copy } = found;
    this.displaced.forget(thread.frame.context);
    this.displaced.withoutContext(stack)?.delete(found);
    if (!sharing && occupant && !occupant.isFinished && !occupant.isRunning) this.share(stack, occupant);
    this.parts.roster.revive(thread);
    thread.copy = copy;
    this.share(stack, thread);
  }

  private displacedAt(stack: Stack, sp: number, context: number): Displacement | undefined {
    const { guest, sharedContexts } = this.parts;
    const { occupant, sharing } = stack;
    const isIntact = (thread: TrackedThread, copy = thread.copy): boolean =>
      differences(guest, copy, thread.frame.sp, thread.functionSp) === 0;
    const isBack = (thread: TrackedThread, copy = thread.copy): boolean => thread.isNear(sp) && isIntact(thread, copy);
    const named = this.displaced.savedIn(context);
    if (named) {
      const { thread, copy } = named;
      const isTaken = occupant?.frame.context === context || sharedContexts.lastWithin(context, context + 1);
      const fits = thread.region === stack && thread.isFinished && thread.isNear(sp);
      if (!fits || isTaken) return undefined;
      // While the occupant's frames stand as well, nothing shows that any were copied.
      return sharing || (isIntact(thread, copy) && !(occupant && isIntact(occupant))) ? named : undefined;
    }
    const unnamed = this.displaced.withoutContext(stack);
    if (!unnamed?.size || (!sharing && occupant?.expects(sp) && (!occupant.copy || isBack(occupant)))) return undefined;
    const found = [...unnamed].find(({ thread, copy }) => thread.isFinished && isBack(thread, copy));
    return found && [...(sharing?.suspended ?? [])].some((thread) => isBack(thread)) ? undefined : found;
  }

  /** With no record, the nearest thing to a coroutine's creation is that of a block which it alone has used. */
  private origin(stack: Stack, allocation: Allocation | undefined, context: number): Container | undefined {
    const { stacks, allocations } = this.parts;
    if (allocation && !stack.occupant && !stacks.hasNeighbour(stack)) return allocation;
    const holder = context > 0 ? allocations.at(context) : undefined;
    if (holder && holder.end - holder.start <= LARGEST_RECORD) return holder;
    return this.declared.at(stack.top - 1);
  }

  private displace(previous: TrackedThread, stack: Stack, context: number): void {
    const { roster, stacks, sharedContexts } = this.parts;
    const replaced = context > 0 && stack.sharing ? sharedContexts.lastWithin(context, context + 1) : undefined;
    if (replaced) roster.finish(replaced);
    if (stack.sharing) return;
    stacks.removeInner(stack);
    if (previous.frame.context === context) return roster.finish(previous);
    if (!this.staysAlive(previous)) {
      if (!previous.isFinished && !previous.isEnding) {
        stack.mayBeShared = true;
        this.displaced.add(previous, stack);
      }
      return roster.finish(previous);
    }
    this.share(stack, previous);
  }

  private share(stack: Stack, suspended: TrackedThread): void {
    const { guest, sharedContexts, copier } = this.parts;
    (stack.sharing ??= new Sharing(guest, stack, sharedContexts)).suspend(suspended);
    copier.stackIsShared();
    if (!suspended.libraryRecord) setOrigin(suspended, this.origin(stack, undefined, suspended.frame.context));
  }

  private staysAlive(previous: TrackedThread): boolean {
    const { entryPoint, libraryRecord } = previous;
    if (previous.isRunning || previous.isEnding || previous.state === 'finished' || !entryPoint) return false;
    if (libraryRecord?.knowsItsEnd || previous.resumed) return true;
    if (entryPoint.reusesWithoutCopy >= SEARCHES) return false;
    const hasCopy = libraryHasCopy(this.parts.guest, this.parts.stacks, previous);
    entryPoint.reusesWithoutCopy = hasCopy ? 0 : entryPoint.reusesWithoutCopy + 1;
    return hasCopy;
  }

  private tieToFrame(stack: Stack, outer: Stack): void {
    const { guest, chain } = this.parts;
    const frame = outer.occupant?.frame;
    if (!frame || !holds({ start: frame.sp, end: outer.end }, stack.top)) return;
    chain.startAt(frame.insidePc, frame.sp, frame.framePointer, guest);
    while (chain.up(stack.top));
    const slot = chain.top - 8;
    if (slot >= stack.top) stack.frame = { slot, returnAddress: guest.word(slot) };
  }
}
