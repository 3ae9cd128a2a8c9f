/*
 * Tells a loop that only waits for the clock from one that times its own work.
 *
 * At a read of the clock, the pointers in the registers and near the top of the stack say where the program is, and
 * which sleeper it is looking at. When they all come back, it has gone round once. A loop that works also counts: some
 * word in its registers, stack or data goes up by the same amount in each round. Words that derive from the time do
 * not, because rounds are made to take unequal times. After several rounds with no such word, the loop is waiting.
 *
 * Time then jumps once a round, so every sleeper is looked at between two jumps, however many there are. A jump is
 * a small part of the time waited so far, and far less than a millisecond.
 */
import type { AddressRange } from '../../../binary/address';
import { Reg } from '../../cpu/registers';
import { State } from '../../layout';
import type { Processor } from '../../processor';
import { MICROSECOND } from './clock';

const REGISTER_COUNT = 16;
const STACK_WORDS = 96;
const DATA_WORDS = 128;
/** More instructions than this between two reads is work. */
const LONGEST_GAP = 5000;
/** Reads to let pass before looking, at first and after finding work. */
const REST = 500;
const FIRST_PATIENCE = 16;
const QUIET_ROUNDS = 8;
const SHORTEST_JUMP = 4 * MICROSECOND;
const LONGEST_JUMP = 200 * MICROSECOND;
const WAIT_PER_JUMP = 64;

/** One thread's recent reads of the clock. */
export class PollDetector {
  private lastCount = 0;
  private rest = REST;
  /** Slots that held pointers where the round starts, and those pointers. */
  private anchor: [slot: number, pointer: number][] = [];
  private readsSinceAnchor = 0;
  private patience = 0;
  private quietRounds = 0;
  private waitingSince = 0;
  private readonly words = new Int32Array(2 * (REGISTER_COUNT + STACK_WORDS + DATA_WORDS));
  private readonly changes = new Int32Array(this.words.length);

  /** @param data The program's own variables. */
  constructor(
    private readonly processor: Processor,
    private readonly data: AddressRange,
  ) {}

  get isWaiting(): boolean {
    return this.quietRounds > QUIET_ROUNDS;
  }

  /** Notes a read. `count` is of this thread's instructions. Gives the nanoseconds that may be added to the clock. */
  read(count: number, now: number): number {
    const gap = count - this.lastCount;
    this.lastCount = count;
    if (gap > LONGEST_GAP) return this.giveUp();
    if (this.rest > 0) {
      this.rest--;
      return 0;
    }
    if (this.anchor.length > 0 && this.isAtAnchor()) return this.endRound(now);
    if (++this.readsSinceAnchor > this.patience) this.dropAnchor();
    return 0;
  }

  private giveUp(): number {
    this.rest = REST;
    this.quietRounds = 0;
    this.patience = 0;
    if (this.anchor.length > 0) this.anchor = [];
    return 0;
  }

  private isAtAnchor(): boolean {
    return this.anchor.every(([slot, pointer]) => this.valueIn(slot) === pointer);
  }

  /** Each new anchor gets twice as long to come back, so that a round of any length is found. */
  private dropAnchor(): void {
    this.anchor = [];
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
    // The first two rounds only fill in the words and their changes.
    if (this.findCounter() && this.quietRounds >= 2) return this.giveUp();
    const isLongRound = ++this.quietRounds % 2 === 0;
    if (!this.isWaiting) {
      this.waitingSince = now;
      return isLongRound ? 1 : 0;
    }
    const jump = Math.min(SHORTEST_JUMP + (now - this.waitingSince) / WAIT_PER_JUMP, LONGEST_JUMP);
    return Math.floor(isLongRound ? jump : jump / 2);
  }

  private findCounter(): boolean {
    const { memory, registers } = this.processor;
    const { view } = memory.arena;
    let found = false;
    let index = 0;
    const compare = (offset: number | undefined): void => {
      for (let half = 0; half < 8; half += 4, index++) {
        const word = offset === undefined ? 0 : view.getInt32(offset + half, true);
        const change = (word - this.words[index]) | 0;
        if (change !== 0 && change === this.changes[index]) found = true;
        this.words[index] = word;
        this.changes[index] = change;
      }
    };
    const compareMemory = (start: number, count: number): void => {
      const aligned = start - (start % 8);
      for (let word = 0; word < count; word++) compare(memory.pages.hostOffset(aligned + 8 * word) || undefined);
    };
    for (let register = 0; register < REGISTER_COUNT; register++) compare(State.general + 8 * register);
    compareMemory(registers.number(Reg.rsp), STACK_WORDS);
    // Variables are at the end of the data, after the tables of the linker.
    compareMemory(Math.max(Number(this.data.start), Number(this.data.end) - 8 * DATA_WORDS), DATA_WORDS);
    return found;
  }

  private valueIn(slot: number): number {
    const { memory, registers } = this.processor;
    if (slot < REGISTER_COUNT) return registers.number(slot);
    return memory.peekNumber(registers.number(Reg.rsp) + 8 * (slot - REGISTER_COUNT));
  }
}
