import type { Address } from '../../binary/address';
import type { Stop } from '../../emu/machine';
import type { Triggers } from '../breakpoints/triggers';
import type { Report } from '../execution/traps';
import type { Position, Traveller } from './traveller';

/** In moments. Most things that are looked for are near. */
const FIRST_SPAN = 2000;
const GROWTH = 8;
/** From this span on, a window is all that lies between two checkpoints. */
const WIDEST_SPAN = 2_000_000;
/** After this many finds in one window, the last is sought by halving the rest. */
const CROWD = 500;

export interface Found<Value> extends Position {
  readonly value: Value;
}

/** What to look for while a stretch of the past is replayed. A value other than undefined is a find. */
export interface Sought<Value> {
  /** It may shrink during the search. */
  readonly addresses?: ReadonlySet<Address>;
  /** Asked at each of `addresses`. */
  at?(): Value | undefined;
  /** Asked at every other stop. A find at a watchpoint lies just before the access. */
  stopped?(stop: Stop): Value | undefined;
  /** The most instructions between two stops. */
  readonly stride?: number;
  /** Listens for the length of a window, and gives back what ends that. */
  listen?(found: (value: Value, position?: Position) => void): () => void;
  /** Asked at the start of each window: whether there is any point in an earlier one. */
  mayBeEarlier?(): boolean;
  /** Asked at each hit of the user's breakpoints that would stop the program. Without it, they are not tested. */
  hit?(report: Found<Report>): Value | undefined;
}

interface Scan<Value> {
  readonly last: Found<Value> | undefined;
  readonly isCrowded: boolean;
}

/**
 * Finds the last time that something happened. The machine only runs forward, so it replays windows of the past, each
 * earlier and wider than the one before, until one holds a find. That leaves the machine anywhere.
 */
export class Search {
  /** All from this moment on has been searched, to no avail. */
  searchedFrom = 0;

  constructor(
    private readonly traveller: Traveller,
    private readonly triggers: Triggers,
  ) {}

  async last<Value>(before: number, sought: Sought<Value>): Promise<Found<Value> | undefined> {
    const { traveller } = this;
    const { history } = traveller;
    return this.withTraps(sought, async () => {
      let best: Found<Value> | undefined;
      let span = Math.max(FIRST_SPAN, sought.stride === 1 ? 0 : history.worthwhileScan);
      for (let end = (this.searchedFrom = before); ;) {
        const floor = Math.max(history.start, best?.moment ?? 0);
        if (end <= floor) return best;
        const isWide = !best && span >= WIDEST_SPAN && sought.stride !== 1;
        const base = Math.max(floor, isWide ? history.checkpointBefore(end - WIDEST_SPAN) : end - span);
        await traveller.goTo({ moment: base });
        history.mark();
        const isLast = base === floor || (!best && sought.mayBeEarlier?.() === false);
        const { last, isCrowded } = await this.scan(end, sought, CROWD, base === history.start);
        if (!last) this.searchedFrom = base + 1;
        if (!isCrowded && (last || isLast)) return last ?? best;
        best = last ?? best;
        if (!isCrowded) end = base + 1;
        span = best ? Math.max(FIRST_SPAN, Math.ceil((end - best.moment) / 2)) : Math.min(span * GROWTH, WIDEST_SPAN);
      }
    });
  }

  /** Goes forward to the first find at one of the addresses, which may be where the machine is. */
  async first<Value>(before: number, sought: Sought<Value>): Promise<Found<Value> | undefined> {
    const { debuggee, here } = this.traveller;
    const value = sought.addresses?.has(debuggee.pc) ? sought.at?.() : undefined;
    if (value !== undefined) return { moment: here.moment, value };
    return this.withTraps(sought, async () => (await this.scan(before, sought, 1, false)).last);
  }

  private async withTraps<Result>(
    { addresses = new Set() }: Sought<unknown>,
    use: () => Promise<Result>,
  ): Promise<Result> {
    const removers = [...addresses].map((address) => this.traveller.debuggee.traps.add(address, () => undefined));
    try {
      return await use();
    } finally {
      for (const remove of removers) remove();
    }
  }

  /**
   * @param includesBase A breakpoint on a repeated string instruction seems hit wherever a replay starts inside it. So
   *   the first moment is left to the window before, if there is one.
   */
  private async scan<Value>(
    end: number,
    sought: Sought<Value>,
    most: number,
    includesBase: boolean,
  ): Promise<Scan<Value>> {
    const { traveller, triggers } = this;
    const { machine, debuggee } = traveller;
    const base = machine.moment;
    let last: Found<Value> | undefined;
    let count = 0;
    const note = (value: Value | undefined, position: Position): void => {
      if (value === undefined || position.moment >= end || position.moment < (last?.moment ?? 0)) return;
      last = { moment: position.moment, hasProbed: position.hasProbed, value };
      count++;
    };
    const look = (stop: Stop): boolean => {
      if (stop.kind === 'breakpoint' && machine.moment === base && !includesBase) return true;
      const position = stop.kind === 'watchpoint' ? { moment: machine.moment - 1 } : traveller.here;
      const isSought = stop.kind === 'breakpoint' && sought.addresses?.has(debuggee.pc);
      note(isSought ? sought.at?.() : sought.stopped?.(stop), position);
      const report = sought.hit && triggers.recall(stop);
      if (report) note(sought.hit?.({ ...position, value: report }), position);
      const isWanted = isSought || stop.kind !== 'breakpoint' || (sought.hit && triggers.isSetAt(debuggee.pc));
      if (!isWanted) debuggee.traps.passed(debuggee.pc);
      return count < most;
    };
    debuggee.traps.lower();
    if (sought.hit) triggers.setMode('recalling');
    const stopListening = sought.listen?.((value, position = traveller.here) => note(value, position));
    try {
      await traveller.replay(end, look, sought.stride);
    } finally {
      stopListening?.();
      triggers.setMode('off');
    }
    return { last, isCrowded: machine.moment < end };
  }
}
