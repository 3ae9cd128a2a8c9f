import * as l10n from '@vscode/l10n';
import { Mnemonic } from 'iced-x86';
import { hex } from '../../binary/address';
import { Reg } from '../../emu/cpu/registers';
import { PAGE_SIZE, State } from '../../emu/layout';
import { holds, type Range } from '../../emu/memory/range-map';
import { AddressCache } from '../code/address-cache';
import { decode, LONGEST_INSTRUCTION } from '../code/decode';
import type { SwitchSite } from '../code/switch-sites';
import type { Guest } from '../guest';
import { arrayAt, boundsOf } from '../stacks/bounds';
import { RED_ZONE } from '../stacks/sharing';
import type { Stack } from '../stacks/stacks';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsOf, callsOfTrace, framesOf, localsOf, placeAt, usersPlace } from './backtrace';
import { type Draft, type Findings, MOST_DOUBTS, title } from './findings';
import { givenTop } from './set-up/inline-start';
import { patchOf } from './set-up/jump-buffer';
import { findSetUp, landingOf } from './set-up/own-context';
import { settingOf } from './set-up/ucontext';
import type { CodePlace } from './types';

/** The allocator keeps less than this between two blocks. */
const BLOCK_HEADER = 32;
/** How far below its stack a frame with a large array may fault. */
const LARGEST_FRAME = 1 << 20;
/** A fault this near rsp is an access to the stack. */
const NEAR_RSP = 4096;
/** A first rsp with no more than this under it may have been meant for the other end of its block. */
const LOW_END = 256;
/** MINSIGSTKSZ. */
const SMALLEST_STACK = 2048;

/** What lies below a stack. */
interface Neighbour {
  readonly text: string;
  readonly thread?: TrackedThread;
}

/** It was first seen when it was resumed, as after libmill's start by `alloca`, so nothing says where its top is. */
function isMetMidway(thread: TrackedThread | undefined): boolean {
  return thread?.entryPoint?.isStartOfCode === false;
}

/** Gives each coroutine a limit for translated code to test, and judges a frame that is about to pass it. */
export class OverflowCheck {
  /** Stacks that are allocated by the same calls have the same shape, which takes debug information to find. */
  private lastTrace: readonly number[] | undefined = undefined;
  private lastTop = NaN;
  private lastDepth = NaN;
  /** The lines that gave such an rsp. */
  private readonly lowStarts = new Map<TrackedThread, CodePlace | undefined>();

  /** The last fault below a stack that went to a handler. */
  private handled: { thread: TrackedThread; switches: number; address: number; draft: Draft } | undefined = undefined;
  private faultsHandled = 0;
  /** Code for segmented stacks lowers rsp just to see whether a frame would fit. */
  private readonly onlyCompares = new AddressCache((pc) => {
    const [, next] = decode(this.parts.guest.memory, pc, pc + 2 * LONGEST_INSTRUCTION);
    return (
      next?.mnemonic === Mnemonic.Cmp &&
      next.operands.some((own) => own.kind === 'register' && own.register === Reg.rsp)
    );
  });

  constructor(
    private readonly parts: StartParts,
    private readonly findings: Findings,
  ) {}

  starting(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const stack = thread.region as Stack;
    const { container, top } = stack;
    if (stack.limit === 0) {
      const offset = top - (container?.start ?? NaN);
      if (container?.trace === undefined || container.trace !== this.lastTrace || offset !== this.lastTop) {
        this.lastTrace = container?.trace;
        this.lastTop = offset;
        this.lastDepth = top - (this.boundsOf(thread)?.start ?? container?.start ?? stack.start);
      }
      stack.limit = top - this.lastDepth;
      if (!container || this.lastDepth <= LOW_END) this.lookForLowEnd(from, thread, site);
    }
    thread.hasLimit = true;
  }

  /** rsp is about to be `sp`, which is past the limit. */
  crossing(thread: TrackedThread, sp: number): void {
    const { guest } = this.parts;
    if (!thread.hasLimit || this.onlyCompares.get(guest.state(State.rip))) return;
    const bounds = this.knownBounds(thread);
    const isPast = bounds !== undefined && sp < bounds.start;
    if (bounds && !isPast) return guest.memory.arena.setNumber(State.stackLimit, bounds.start);
    thread.hasLimit = false;
    guest.memory.arena.setNumber(State.stackLimit, 0);
    // A guard page is left to do its work, since a handler may grow the stack.
    const mayStartAnother = isPast && isMetMidway(thread) && bounds.start - sp > NEAR_RSP;
    if (isPast && guest.isWritable(sp) && !mayStartAnother)
      this.report(thread, bounds, sp, this.neighbourOf(thread, bounds));
  }

  crashed(thread: TrackedThread, address: number): void {
    const draft = this.describeFault(thread, address);
    if (draft) this.findings.reportIfIntact('stack-overflow', this.parts.guest.state(State.rip), draft);
  }

  /** The program's own handler is about to get the fault. It may grow the stack, or only report the crash. */
  handling(thread: TrackedThread, address: number): void {
    const draft = this.faultsHandled < MOST_DOUBTS ? this.describeFault(thread, address) : undefined;
    this.faultsHandled += Number(draft !== undefined);
    this.handled = draft && { thread, switches: thread.switches, address, draft: draft() };
  }

  /** The program has ended, maybe in that handler, or by the same fault after it. */
  ended(current: TrackedThread, hasCrashed: boolean): void {
    const { handled } = this;
    const { guest } = this.parts;
    if (handled?.thread !== current || handled.switches !== current.switches || guest.isWritable(handled.address))
      return;
    const hasLeftHandler = current.region !== undefined && holds(current.region, guest.register(Reg.rsp));
    if (hasCrashed || !hasLeftHandler) this.findings.reportIfIntact('stack-overflow', 'handled', () => handled.draft);
  }

  private describeFault(thread: TrackedThread, address: number): (() => Draft) | undefined {
    const sp = this.parts.guest.register(Reg.rsp);
    const known = thread.kind === 'coroutine' && address > sp - NEAR_RSP ? this.knownBounds(thread) : undefined;
    const bounds = known && aboveGuard(this.parts.guest, known, address);
    const isJustBelow = bounds && address < bounds.start && bounds.start - address < LARGEST_FRAME;
    // rsp has grown to where it is, and was not loaded with a wild value.
    const hasGrown = !thread.hasLimit || sp > (known?.start ?? NaN) - RED_ZONE;
    if (!isJustBelow || !hasGrown) return undefined;
    return () => this.describe(thread, bounds, Math.min(sp, address), { text: l10n.t('memory that it may not use') });
  }

  /** Stacks grow down, and a common slip is to start one where its memory starts. */
  private lookForLowEnd(from: TrackedThread, thread: TrackedThread, site: SwitchSite): void {
    const { guest, stacks } = this.parts;
    const { container, top } = thread.region as Stack;
    const block = container ?? stacks.containerAt(top + 8);
    if (!block || block.end - top < 4 * LOW_END || (!container && block.source !== 'heap')) return;
    if (this.lowStarts.size === MOST_DOUBTS) return;
    const place =
      site.kind === 'inline' && !site.saves
        ? (givenTop(guest, from, site)?.place ?? placeAt(guest, site.start))
        : (findSetUp(guest, landingOf(this.parts, site, from), block.trace ?? [])?.stackPointer ??
          patchOf(guest, site, 'rsp'));
    this.lowStarts.set(thread, place ?? usersPlace(callsOfTrace(guest, block.trace ?? [])));
    if (!container) this.report(thread, { start: top, end: top }, top - 8, this.neighbourOf(thread, block));
  }

  private boundsOf(thread: TrackedThread): Range | undefined {
    const { guest, stacks } = this.parts;
    const { outer, top } = thread.region as Stack;
    const bounds = boundsOf(guest, stacks, thread);
    if (bounds) return holds(bounds, top - 1) ? bounds : undefined;
    const locals = outer?.occupant && framesOf(guest, outer.occupant).flatMap((frame) => localsOf(guest, frame));
    const local = locals?.find((range) => holds(range, top - 1));
    return local && arrayAt(local.variable.type, local.start, top - 1);
  }

  /** A stack that was cut from a larger block ends, at the latest, where the block does or a live stack begins. */
  private knownBounds(thread: TrackedThread): Range | undefined {
    const stack = thread.region;
    if (!stack) return undefined;
    const bounds = this.boundsOf(thread);
    const { stacks } = this.parts;
    const below = stacks.at(stack.start - 1);
    const isLive =
      below !== stack.outer && below?.occupant?.kind === 'coroutine' && below.occupant.state !== 'finished';
    const start = Math.max(
      isLive && !isMetMidway(below.occupant) ? below.top : 0,
      (bounds ?? stack.container)?.start ?? 0,
    );
    const isWhole = bounds?.start === start && (bounds.end - stack.top < NEAR_RSP || !stacks.hasNeighbour(stack));
    if (isWhole) return bounds;
    return start > 0 && start < stack.top ? { start: roundedUp(start), end: roundedUp(stack.top) } : undefined;
  }

  private neighbourOf({ region }: TrackedThread, { start }: Range): Neighbour {
    const { guest, stacks, allocations } = this.parts;
    const container = region?.container;
    const address = start - (container?.start === start && container.source !== 'variable' ? BLOCK_HEADER : 1);
    const block = allocations.at(address);
    const other =
      block && !holds(block, start)
        ? stacks.lastWithin(block.start, block.end)
        : stacks.lastWithin(start - 2 * BLOCK_HEADER, start);
    const thread = region?.outer ? stacks.at(address)?.occupant : other?.occupant;
    if (thread && thread.region !== region && !thread.isFinished)
      return { text: l10n.t('the stack of {0}', title(thread)), thread };
    if (block && holds(block, start)) return { text: l10n.t('the rest of the block that holds the stack') };
    const origin = block && usersPlace(callsOfTrace(guest, block.trace));
    if (origin) {
      const where = origin.line ? `${origin.file.split('/').at(-1)}:${origin.line}` : origin.address;
      return { text: l10n.t('the block of {0} bytes that was allocated at {1}', sizeOf(block), where) };
    }
    const name = variableBelow(guest, start);
    if (name) return { text: l10n.t('the variable `{0}`', name) };
    const isHeap = guest.memory.mappingAt(BigInt(address))?.origin.name === '[heap]';
    return {
      text: isHeap
        ? l10n.t("the heap's own data and the block before it")
        : l10n.t('the memory at {0}', hex(start - 1)),
    };
  }

  private causeOf(thread: TrackedThread): Pick<Draft, 'place' | 'fix'> {
    const { guest } = this.parts;
    const lowStart = this.lowStarts.get(thread);
    if (lowStart) {
      const fix = l10n.t('A stack grows down, so start %rsp at the end of its memory and not at the beginning.');
      return { place: lowStart, fix };
    }
    const declared = thread.region?.container;
    if (declared?.source === 'makecontext' && this.isUnderstated(declared)) {
      const fix = l10n.t('Set uc_stack.ss_size to the size of the whole stack, in bytes.');
      return { place: settingOf(guest, declared.trace ?? [], 'ss_size'), fix };
    }
    const fix = l10n.t('Give the coroutine a larger stack, or use smaller local variables and less recursion.');
    return { place: usersPlace(callsOf(guest, thread)), fix };
  }

  /** No code could run on so little, or it is a count of the words in a block that holds no other stack. */
  private isUnderstated(declared: Range): boolean {
    const { stacks } = this.parts;
    const block = stacks.containerAt(declared.start);
    const isAlone = block?.start === declared.start && !stacks.lastWithin(declared.end, block.end);
    return sizeOf(declared) < SMALLEST_STACK || (isAlone && [4, 8].includes(sizeOf(block) / sizeOf(declared)));
  }

  private report(thread: TrackedThread, bounds: Range, sp: number, hit: Neighbour): void {
    const pc = this.parts.guest.state(State.rip);
    this.findings.reportIfIntact('stack-overflow', pc, () => this.describe(thread, bounds, sp, hit));
  }

  private describe(thread: TrackedThread, bounds: Range, sp: number, hit: Neighbour): Draft {
    const { guest } = this.parts;
    return {
      ...this.causeOf(thread),
      message: l10n.t(
        '{0} overflows its stack of {1} bytes by at least {2}, into {3}.',
        title(thread),
        sizeOf(bounds),
        bounds.start - sp,
        hit.text,
      ),
      threads: hit.thread ? [thread, hit.thread] : [thread],
      related: [
        { place: usersPlace(callsOf(guest, thread)), message: l10n.t('It overflows here.') },
        {
          place: usersPlace(callsOfTrace(guest, thread.region?.container?.trace ?? [])),
          message: l10n.t('Its stack comes from here.'),
        },
      ],
    };
  }
}

/** Many stacks may be cut from one mapping, each with a guard page below it. */
function aboveGuard(guest: Guest, bounds: Range, fault: number): Range {
  if (!holds(bounds, fault) || guest.isWritable(fault)) return bounds;
  let start = fault - (fault % PAGE_SIZE);
  while (start < bounds.end && start - fault < LARGEST_FRAME && !guest.isWritable(start)) start += PAGE_SIZE;
  return start < bounds.end ? { start, end: bounds.end } : bounds;
}

/** The first rsp lies a little below the top that the library worked out. */
function roundedUp(address: number): number {
  return Math.ceil(address / 16) * 16;
}

function sizeOf(range: Range | undefined): number {
  return range ? range.end - range.start : NaN;
}

/** There may be padding between two variables. */
function variableBelow({ modules }: Guest, end: number): string | undefined {
  for (let address = end - 1; address >= end - 2 * BLOCK_HEADER; address--) {
    const symbol = modules.symbolAt(BigInt(address))?.symbol;
    if (symbol?.kind === 'object') return symbol.plainName;
  }
  return undefined;
}
