import * as l10n from '@vscode/l10n';
import { type Address, hex } from '../../binary/address';
import { fromBytes } from '../../binary/bytes';
import type { SwitchSite } from '../../coroutines/code/switch-sites';
import type { Block, Cell } from '../../coroutines/stack-picture';
import type { TrackedThread } from '../../coroutines/thread';
import type { ControlThread } from '../../coroutines/types';
import type { Debuggee } from '../debuggee';
import type { StackFrame } from '../frames/stack-frame';
import { slotsOf } from '../scopes/stack';
import type { DebugThread } from '../threads/debug-thread';
import { headingOf, type Labels, plainName, variablesOf } from './labels';
import { pushesOf } from './pushes';

const WORD = 8n;
const MOST_PARTS = 10;
const MOST_CALLS = 200;
const LIBRARY_NAME = /^(std|__gnu_cxx)::/;
/** Calls further out show only the words that link the frames. */
const CALLS_IN_FULL = 3;
/** In each frame. */
const MOST_VARIABLE_WORDS = 5;
/** A switch keeps no more than this under its caller's frame. */
const SWITCH_BYTES = 256n;
const LARGEST_FRAME = 1n << 26n;
const LONGEST_VALUE = 8;

/** A call's part of the stack, and what to say of each word that is shown. */
interface Part {
  readonly heading: Omit<Block, 'cells'>;
  readonly start: Address;
  readonly end: Address;
  readonly words: Map<Address, string[]>;
}

/** The frames of each call, innermost first: its function, and those that are inlined into it. */
function* callsOf(thread: DebugThread): Generator<StackFrame[]> {
  let frames: StackFrame[] = [];
  for (const frame of thread.walk()) {
    if (frame.call.sp === undefined) continue;
    if (frames.length > 0 && frames[0].call !== frame.call) {
      yield frames;
      frames = [];
    }
    frames.push(frame);
  }
  if (frames.length > 0) yield frames;
}

/** The frames of one thread that has a stack. */
export class StackBlocks {
  hasOuterFrames = false;
  /** Innermost first. */
  private readonly parts: Part[] = [];

  constructor(
    private readonly debuggee: Debuggee,
    private readonly thread: ControlThread,
    private readonly labels: Labels,
  ) {
    let inFull = CALLS_IN_FULL;
    for (const frames of thread.state === 'new' ? [] : callsOf(debuggee.stacks.wrap(thread))) {
      const [{ call }] = frames;
      this.hasOuterFrames = this.parts.length === MOST_PARTS || call.index === MOST_CALLS;
      if (this.hasOuterFrames) break;
      const site = debuggee.tracker.switchAt(Number(call.pc));
      const isSwitch = site?.kind === 'routine';
      if (call.index > 0 && frames.every(({ name }) => LIBRARY_NAME.test(name))) this.addLibraryCall(frames);
      else this.parts.push(this.partOf(frames, isSwitch || inFull-- > 0));
      if (isSwitch && call.index === 0 && call.stack.isSwitching) this.addPushes(this.parts[0], site);
    }
    this.addSwitchFrame();
  }

  /** Whether the stack holds other bytes than this thread's frames. */
  get isCopied(): boolean {
    const { parts, thread, debuggee } = this;
    if (parts.length === 0) return false;
    const [{ start }, { end }] = [parts[0], parts[parts.length - 1]];
    const [own, live] = [
      thread.memory.read(start, Number(end - start)),
      debuggee.memory.peek(start, Number(end - start)),
    ];
    return own !== undefined && live !== undefined && Buffer.compare(own, live) !== 0;
  }

  /** Shows a word that something points at, if it is in these frames or just outside them. */
  include(address: Address): boolean {
    const { parts } = this;
    const [innermost, outermost] = [parts[0], parts.at(-1)];
    if (!outermost || address < innermost.start - SWITCH_BYTES || address > outermost.end) return false;
    const part = parts.find(({ end }) => address < end) ?? outermost;
    if (!part.words.has(address)) part.words.set(address, []);
    return true;
  }

  blocks(keyOf: (address: Address) => string): Block[] {
    return this.parts.toReversed().map(({ heading, words }) => {
      let above: Address | undefined;
      const cells = [...words.keys()]
        .sort((a, b) => Number(b - a))
        .map((address): Cell => {
          const followsGap = above !== undefined && above - address > WORD;
          above = address;
          const word = this.read(address);
          const note = words.get(address)!.join(', ') || this.labels.target(word);
          return {
            key: keyOf(address),
            name: hex(address),
            value: word === undefined ? word : hex(word),
            note,
            followsGap,
          };
        });
      return { ...heading, cells };
    });
  }

  private read(address: Address): bigint | undefined {
    const bytes = this.thread.memory.read(address, Number(WORD));
    return bytes && fromBytes(bytes);
  }

  /** A suspended thread's frames end at the caller of the switch, but its return address and pushes are there too. */
  private addSwitchFrame(): void {
    const { site, isRunning, frame } = this.thread as TrackedThread;
    const end = this.parts[0]?.start;
    if (isRunning || site?.kind !== 'routine' || !site.saves || frame.known !== 'call' || end !== BigInt(frame.sp))
      return;
    const start = end - WORD;
    if (this.read(start) !== BigInt(frame.pc)) return;
    const title = plainName(this.debuggee.code.describe(BigInt(site.start)).functionName ?? '??');
    this.parts.unshift({ heading: { title }, start, end, words: new Map([[start, [this.returnLabel(start)]]]) });
    this.addPushes(this.parts[0], site);
  }

  private addPushes({ end, words }: Part, site: SwitchSite): void {
    for (const [offset, register] of pushesOf(this.debuggee.memory, site)) {
      words.set(end - WORD + BigInt(offset), [`saved ${register}`]);
    }
  }

  private returnLabel(address: Address): string {
    const word = this.read(address);
    const name = word === undefined ? undefined : this.debuggee.code.describe(word, word - 1n).symbol?.name;
    return name ? l10n.t('return to {0}', plainName(name).replace(/^.*::/, '')) : l10n.t('return address');
  }

  /** Calls such as those inside `std::function` share one line. */
  private addLibraryCall(frames: StackFrame[]): void {
    const heading = { title: l10n.t('standard library') };
    const { start, end } = this.partOf(frames, false);
    const inner = this.parts.at(-1)?.heading.title === heading.title ? this.parts.pop() : undefined;
    this.parts.push({ heading, start: inner?.start ?? start, end, words: new Map() });
  }

  /** @param frames One call's, innermost first. */
  private partOf(frames: StackFrame[], isInFull: boolean): Part {
    const { call } = frames[0];
    const { tracker } = this.debuggee;
    const sp = call.sp as Address;
    const { stackBase } = this.thread;
    // The code that enters a coroutine was not called, and so has no return address.
    const end = sp === stackBase && call.index > 0 ? sp : (call.cfa() ?? stackBase ?? sp);
    // In a switch, rsp may already have left for another stack.
    const hasLeft = sp > end || end - sp > LARGEST_FRAME || tracker.stackOwner(sp) !== tracker.stackOwner(end - 1n);
    const start = call.live && hasLeft && sp !== end ? end - WORD : sp;
    const values = new Map(frames.flatMap(variablesOf).map((item) => [item.name, item.brief()]));
    const words = new Map<Address, string[]>();
    // At a function's first instruction and at its last, nothing under rsp is its own.
    const hasRedZone = call.index === 0 && end - start > WORD;
    let variableWords = 0;
    for (const { label, address } of slotsOf(frames[0]).sort((a, b) => Number(b.address - a.address))) {
      const word = address - (address % WORD);
      const value = values.get(label);
      const isOutside = word >= end || word < start - (hasRedZone ? SWITCH_BYTES : 0n);
      const isLink = label === 'return address' || label === 'saved rbp';
      const isSpare = value !== undefined && !words.has(word) && ++variableWords > MOST_VARIABLE_WORDS;
      if (isOutside || isSpare || !(isLink || isInFull)) continue;
      const isShort = value !== undefined && value.length <= LONGEST_VALUE && !/^(0x|\.\.\.)/.test(value);
      const text = label === 'return address' ? this.returnLabel(address) : isShort ? `${label} = ${value}` : label;
      words.set(word, [...new Set([...(words.get(word) ?? []), text])]);
    }
    return { heading: headingOf(frames[frames.length - 1]), start, end: end < start ? start : end, words };
  }
}
