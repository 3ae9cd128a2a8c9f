/*
 * Tells a loop that only waits for the clock from one that times its own work.
 *
 * At a read of the clock, the pointers in the registers and near the top of the stack say where the program is, and
 * which sleeper it is looking at. When they all come back, it has gone round once. A loop that works also counts: some
 * word goes up by the same amount in each round. Words that derive from the time do not, because rounds are made to
 * take unequal times. The registers and the stack are searched for a counter in every round, and the program's data
 * and heap for a few. If there is none, the loop is waiting.
 *
 * Time then jumps once a round, so every sleeper is looked at between two jumps, however many there are. A jump is
 * a small part of the time waited so far, and far less than a millisecond.
 */
import type { Address } from '../../../binary/address';
import { Reg } from '../../cpu/registers';
import { PAGE_SIZE, State } from '../../layout';
import type { Memory } from '../../memory/memory';
import { Permission } from '../../memory/types';
import type { Processor } from '../../processor';
import { pageDown } from '../mapping/pages';
import { MICROSECOND } from './clock';

const REGISTER_COUNT = 16;
const STACK_WORDS = 96;
/** Of each mapping of data, at its two ends. */
const PAGES_AT_EACH_END = 24;
/** More instructions than this between two reads is work. */
const LONGEST_GAP = 5000;
/** Reads to let pass before looking. Each counter that is found doubles it. */
const SHORTEST_REST = 2000;
const LONGEST_REST = 64_000;
const FIRST_PATIENCE = 16;
/** Rounds without a counter after which the data is searched too, and after which the loop is waiting. */
const Rounds = { beforeData: 6, beforeJumps: 9 } as const;
const SHORTEST_JUMP = 4 * MICROSECOND;
const LONGEST_JUMP = 200 * MICROSECOND;
const WAIT_PER_JUMP = 64;

/** Pieces of the arena. */
type Ranges = [hostOffset: number, length: number][];

/** Compares the same 32-bit words from round to round. */
class CounterSearch {
  private words = new Int32Array();
  private changes = new Int32Array();

  finds({ arena: { view } }: Memory, ranges: Ranges, isFirstRound: boolean): boolean {
    const count = ranges.reduce((sum, [, length]) => sum + length / 4, 0);
    if (count !== this.words.length) [this.words, this.changes] = [new Int32Array(count), new Int32Array(count)];
    const { words, changes } = this;
    let found = false;
    let index = 0;
    for (const [start, length] of ranges) {
      for (let offset = start; offset < start + length; offset += 4, index++) {
        const word = view.getInt32(offset, true);
        const change = isFirstRound ? 0 : (word - words[index]) | 0;
        if (change !== 0 && change === changes[index]) found = true;
        words[index] = word;
        changes[index] = change;
      }
    }
    return found;
  }
}

/** One thread's recent reads of the clock. */
export class PollDetector {
  private lastCount = 0;
  private rest = SHORTEST_REST;
  private nextRest = SHORTEST_REST;
  /** Slots that held pointers where the round starts, and those pointers. */
  private anchor: [slot: number, pointer: number][] = [];
  private readsSinceAnchor = 0;
  private patience = 0;
  private quietRounds = 0;
  private waitingSince = 0;
  private readonly inFrames = new CounterSearch();
  private inData?: CounterSearch;

  /** @param programStart Where the program's own file is mapped. */
  constructor(
    private readonly processor: Processor,
    private readonly programStart: Address,
  ) {}

  get isWaiting(): boolean {
    return this.quietRounds > Rounds.beforeJumps;
  }

  /** Notes a read. `count` is of this thread's instructions. Gives the nanoseconds that may be added to the clock. */
  read(count: number, now: number): number {
    const gap = count - this.lastCount;
    this.lastCount = count;
    if (gap > LONGEST_GAP) this.startOver(SHORTEST_REST);
    if (this.rest-- > 0) return 0;
    if (this.anchor.length > 0 && this.anchor.every(([slot, pointer]) => this.valueIn(slot) === pointer)) {
      return this.endRound(now);
    }
    if (++this.readsSinceAnchor <= this.patience) return 0;
    if (this.quietRounds > Rounds.beforeData) this.startOver(SHORTEST_REST);
    else this.dropAnchor();
    return 0;
  }

  private startOver(rest: number): void {
    this.rest = rest;
    this.nextRest = Math.min(2 * rest, LONGEST_REST);
    this.quietRounds = 0;
    this.patience = 0;
    this.anchor.length = 0;
    this.inData = undefined;
  }

  /** Each new anchor gets twice as long to come back, so that a round of any length is found. */
  private dropAnchor(): void {
    this.anchor.length = 0;
    for (let slot = 0; slot < REGISTER_COUNT + STACK_WORDS; slot++) {
      const value = this.valueIn(slot);
      if (value !== 0 && this.processor.memory.mappingAt(BigInt(value))) this.anchor.push([slot, value]);
    }
    this.readsSinceAnchor = 0;
    this.patience = Math.max(2 * this.patience, FIRST_PATIENCE);
    this.quietRounds = 0;
  }

  private endRound(now: number): number {
    this.patience = Math.max(4 * this.readsSinceAnchor, FIRST_PATIENCE);
    this.readsSinceAnchor = 0;
    if (this.findsCounter()) {
      this.startOver(this.nextRest);
      return 0;
    }
    const isLongRound = ++this.quietRounds % 2 === 0;
    if (!this.isWaiting) {
      this.waitingSince = now;
      return isLongRound ? 1 : 0;
    }
    this.nextRest = SHORTEST_REST;
    const jump = Math.min(SHORTEST_JUMP + (now - this.waitingSince) / WAIT_PER_JUMP, LONGEST_JUMP);
    return Math.floor(isLongRound ? jump : jump / 2);
  }

  private findsCounter(): boolean {
    const { memory } = this.processor;
    const { quietRounds } = this;
    if (this.inFrames.finds(memory, this.frames(), quietRounds === 0)) return true;
    const searchesData = quietRounds >= Rounds.beforeData && quietRounds < Rounds.beforeJumps;
    this.inData = searchesData ? (this.inData ?? new CounterSearch()) : undefined;
    return this.inData?.finds(memory, this.data(), quietRounds === Rounds.beforeData) ?? false;
  }

  private frames(): Ranges {
    const { memory, registers } = this.processor;
    const start = 8 * Math.floor(registers.number(Reg.rsp) / 8);
    const end = start + 8 * STACK_WORDS;
    const boundary = Math.min(pageDown(start) + PAGE_SIZE, end);
    const stack: Ranges = [
      [memory.pages.hostOffset(start), boundary - start],
      [memory.pages.hostOffset(boundary), end - boundary],
    ];
    return [[State.general, 8 * REGISTER_COUNT], ...stack.filter(([host]) => host !== 0)];
  }

  private data(): Ranges {
    const { memory } = this.processor;
    const program = memory.mappingAt(this.programStart)?.origin;
    const ranges: Ranges = [];
    for (const { start, end, permissions, origin } of memory.mappings) {
      if (!(permissions & Permission.write) || (origin !== program && origin.name !== '[heap]')) continue;
      const count = Number(end - start) / PAGE_SIZE;
      for (let page = 0; page < count; page++) {
        if (page === PAGES_AT_EACH_END) page = Math.max(page, count - PAGES_AT_EACH_END);
        const host = memory.pages.hostOffset(Number(start) + page * PAGE_SIZE);
        if (host !== 0) ranges.push([host, PAGE_SIZE]);
      }
    }
    return ranges;
  }

  private valueIn(slot: number): number {
    const { memory, registers } = this.processor;
    if (slot < REGISTER_COUNT) return registers.number(slot);
    return memory.peekNumber(registers.number(Reg.rsp) + 8 * (slot - REGISTER_COUNT));
  }
}
