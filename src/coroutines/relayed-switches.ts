import { timeless } from '../emu/history/timeless';
import { Relay } from '../emu/layout';
import type { SwitchSite } from './code/switch-sites';
import type { Guest } from './guest';
import { linkThreads, waitsWhenResuming } from './resumers';
import type { Seats } from './seats';
import type { TrackedThread } from './thread';
import type { SwitchRun } from './types';

/** Brings the threads up to date with the switches that translated code has made unaided, and lists those. */
export class RelayedSwitches implements SwitchRun {
  length = 0;
  clockOffset = 0;
  readonly ids = new Int32Array(Relay.capacity + 1);
  readonly counts = new Float64Array(Relay.capacity);
  readonly waits = new Uint8Array(Relay.capacity);
  private readonly touched: TrackedThread[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly seats: Seats,
  ) {
    timeless(this);
  }

  /** Gives the thread that is running now. */
  apply(first: TrackedThread, site: SwitchSite, length: number, countAtZero: number): TrackedThread {
    const { seats, ids, counts, waits, touched } = this;
    const { machine, processor, memory } = this.guest;
    const words = memory.arena.u32;
    this.length = length;
    this.clockOffset = machine.elapsed - processor.instructionCount;
    for (let index = 0; index < length; index++) counts[index] = countAtZero - words[Relay.entries / 4 + 2 * index + 1];
    let from = first;
    ids[0] = from.id;
    from.isRunning = false;
    from.hasBeenRelayed = true;
    touched.push(from);
    for (let index = 0; index < length; index++) {
      const to = seats.target(words, index);
      if (!to.hasBeenRelayed) this.touch(to, first);
      to.resumedBy = from.id;
      to.switches++;
      ids[index + 1] = to.id;
      const comesBack = index + 1 < length && seats.target(words, index + 1) === from;
      if (comesBack && to.resumed === undefined && to.resumer === undefined && from.resumed === undefined) {
        // A resume and its yield leave no link, and writing one between objects costs more than all the rest.
        waits[index] = waitsWhenResuming(site) && !to.isJoinable ? 1 : 0;
        waits[++index] = 0;
        ids[index + 1] = from.id;
        from.resumedBy = to.id;
        from.switches++;
      } else {
        linkThreads(from, to, site);
        waits[index] = from.waitsForResumed ? 1 : 0;
        from = to;
      }
    }
    from.isRunning = true;
    for (let thread; (thread = touched.pop()) !== undefined;) {
      thread.hasBeenRelayed = false;
      seats.readBack(thread);
    }
    return from;
  }

  /** Notes what a reported resume would have, once for each thread. */
  private touch(thread: TrackedThread, first: TrackedThread): void {
    thread.hasBeenRelayed = true;
    this.touched.push(thread);
    thread.lastKernelThread = first.lastKernelThread;
    thread.resumedSp = thread.frame.sp;
    thread.resumedPc = thread.frame.pc;
    if (thread.checkpoint !== undefined) thread.checkpoint.known = 'nothing';
  }
}
