import { Reg } from '../emu/cpu/registers';
import { timeless } from '../emu/history/timeless';
import { seatFor } from '../emu/jit/relay';
import { Relay, Seat, State } from '../emu/layout';
import type { Arena } from '../emu/memory/arena';
import { holds } from '../emu/memory/range-map';
import type { SwitchSite } from './code/switch-sites';
import type { TrackedThread } from './thread';

function firstWordOf(seat: number): number {
  return Seat.start / 4 + seat * (Seat.size / 4);
}

/**
 * Lets translated code make the switches that only repeat earlier ones: through the same routine, from the place where
 * the thread last left, to a thread that comes back with all its registers. The seats are a cache of the threads'
 * frames, and are read back before any other TypeScript runs.
 */
export class Seats {
  /** The routine that the seats are for. */
  private site: SwitchSite | undefined = undefined;
  /** By seat number. Made when first needed. */
  private occupants: (TrackedThread | undefined)[] = [];
  private readonly used: number[] = [];

  constructor(private readonly arena: Arena) {
    timeless(this);
  }

  areFor(site: SwitchSite): boolean {
    return site === this.site && this.arena.u32[Relay.entry / 4] !== 0;
  }

  /** `thread` has just been brought back through `site`, which it also left by. That shows how the routine lands. */
  learn(site: SwitchSite, thread: TrackedThread): void {
    const { arena } = this;
    const gap = thread.frame.sp - arena.number(State.general + 8 * Reg.rsp);
    this.clear();
    this.site = site;
    if (this.occupants.length === 0) this.occupants = Array.from({ length: Seat.count });
    arena.setNumber(Relay.entry, site.start);
    arena.setNumber(Relay.load, arena.number(State.stackLoadAddress));
    arena.setNumber(Relay.gap, gap);
    arena.setNumber(Relay.label, gap === 0 ? 0 : arena.number(State.rip));
    arena.u32[Relay.contextOffset / 4] = 8 * Math.max(site.saveRegister, 0);
  }

  /** The thread has just left through `site`. */
  park(thread: TrackedThread): void {
    const { frame, region } = thread;
    if (region === undefined || !isOrdinary(thread) || !holds(region, frame.sp - 1)) return;
    const words = this.arena.u32;
    const seat = seatFor(frame.sp);
    const first = firstWordOf(seat);
    if (this.occupants[seat] === undefined) this.used.push(seat);
    this.occupants[seat] = thread;
    frame.writeToSeat(words, first);
    thread.writeBounds(words, 4 * first + Seat.bounds, 4 * first + Seat.limit);
    words[first + Seat.isParked / 4] = 1;
  }

  /** The next switch to the thread will be reported. True if it was parked. */
  unpark(thread: TrackedThread): boolean {
    if (this.site === undefined) return false;
    const seat = seatFor(thread.frame.sp);
    if (this.occupants[seat] !== thread) return false;
    const words = this.arena.u32;
    const flag = firstWordOf(seat) + Seat.isParked / 4;
    const wasParked = words[flag] !== 0;
    words[flag] = 0;
    return wasParked;
  }

  /** The thread that has just been resumed may leave without a report, unless TypeScript runs before it does. */
  open(thread: TrackedThread): void {
    const words = this.arena.u32;
    words[Relay.running / 4] = seatFor(thread.frame.sp) * Seat.size;
    words[Relay.isOpen / 4] = 1;
  }

  /** Where entry number `index` of the relay's list went. */
  target(words: Uint32Array, index: number): TrackedThread {
    return this.occupants[words[Relay.entries / 4 + 2 * index] / Seat.size] as TrackedThread;
  }

  /** Brings the thread's frame up to date. */
  readBack({ frame }: TrackedThread): void {
    const hasContext = (this.site as SwitchSite).saveRegister >= 0;
    frame.readFromSeat(this.arena.u32, firstWordOf(seatFor(frame.sp)), hasContext);
  }

  private clear(): void {
    for (const seat of this.used) {
      this.arena.u32[firstWordOf(seat) + Seat.isParked / 4] = 0;
      this.occupants[seat] = undefined;
    }
    this.used.length = 0;
  }
}

/** Nothing about it needs a look at each switch. */
export function isOrdinary(thread: TrackedThread): boolean {
  const { region } = thread;
  return (
    !thread.isEnding &&
    thread.copy === undefined &&
    thread.starter === undefined &&
    thread.joins === undefined &&
    thread.sleepsUntil === undefined &&
    region !== undefined &&
    region.sharing === undefined &&
    region.frame === undefined
  );
}
