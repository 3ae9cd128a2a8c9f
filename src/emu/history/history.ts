import type { Address } from '../../binary/address';
import { PAGE_SIZE } from '../layout';
import type { Machine } from '../machine';
import { Checkpoints } from './checkpoints';
import { GraphCopy } from './graph';
import type { Journal } from './journal';
import { Spacing } from './spacing';
import { timeless } from './timeless';

const MOMENTS_PER_TICK = 20_000;
/** Checkpoints for each doubling of age, roughly: while they are small, once they are large, and out of room. */
const Density = { small: 4, large: 1.5, outOfRoom: 0.5 } as const;
const LARGE = 64 * 2 ** 20;
/** The part of the budget that one copy of the objects may take. */
const LARGEST_GRAPH = 1 / 3;
/** A slow replay, for weighing it against the cost of a checkpoint. */
const MOMENTS_PER_MILLISECOND = 100_000;
const SCAN_SLOWDOWN = 30;

export interface HistoryOptions {
  /** In bytes. */
  readonly budget: number;
  /** The oldest part has had to go. */
  onForgotten(): void;
}

/** What a history needs of the machine, beyond what everyone sees. */
export interface Recordable extends Machine {
  /** Its objects have been set back. */
  rewound(): void;
  /** Drops the future, if it is in the past. `apply` makes the change, now and in each replay. */
  change(apply: () => void, bytes: number): void;
}

/**
 * The past of one run: checkpoints, from which any later moment is reached by replay. Only those before the present
 * are kept. After going back, running forward makes new ones.
 */
export class History {
  private readonly checkpoints = new Checkpoints();
  private readonly spacing = new Spacing();
  private nextTick = 0;
  private hasBegun = false;
  /** How many files were loaded at the last checkpoint, and at the last tick. */
  private readonly images = { atCheckpoint: 0, atTick: 0 };
  /** What the debugger has written since the machine stopped. */
  private readonly pokes: [Address, Uint8Array][] = [];
  private readonly notePoke = (address: Address, bytes: Uint8Array): void =>
    void this.pokes.push([address, new Uint8Array(bytes)]);

  constructor(
    private readonly machine: Recordable,
    private readonly journal: Journal,
    private readonly options: HistoryOptions,
  ) {
    timeless(this);
    this.stopped();
    machine.memory.pages.beforeFirstChange = (host) => this.savePage(host);
  }

  /** The earliest moment that can be reached. */
  get start(): number {
    return this.checkpoints.all[0]?.moment ?? this.machine.moment;
  }

  get startCount(): number {
    return this.checkpoints.all[0]?.count ?? this.machine.processor.instructionCount;
  }

  /** The latest moment that the run has reached. */
  get end(): number {
    return this.journal.end;
  }

  get endCount(): number {
    return this.journal.endCount;
  }

  get bytes(): number {
    return this.checkpoints.bytes + this.journal.bytes;
  }

  get budget(): number {
    return this.options.budget;
  }

  /** In moments. Watching a shorter stretch of a replay saves less time than getting to it takes. */
  get worthwhileScan(): number {
    return Math.ceil((this.spacing.cost * MOMENTS_PER_MILLISECOND) / SCAN_SLOWDOWN);
  }

  /** The moment from which a replay to `moment` would start. */
  checkpointBefore(moment: number): number {
    return this.checkpoints.all.length > 0 ? this.checkpoints.atOrBefore(moment).moment : this.start;
  }

  /** Goes back to the latest checkpoint that is not after the moment. */
  rewind(moment: number): void {
    const { machine, checkpoints } = this;
    if (checkpoints.all.length === 0) return;
    const checkpoint = checkpoints.atOrBefore(moment);
    checkpoints.returnTo(checkpoint, (pages) =>
      machine.memory.rewind(checkpoint.table, pages, () => checkpoint.graph.restore()),
    );
    machine.processor.registers.copyFrom(checkpoint.registers);
    this.journal.rewind(checkpoint.bookmark);
    this.spacing.forgive();
    this.images.atCheckpoint = machine.images.length;
    this.nextTick = checkpoint.moment + MOMENTS_PER_TICK;
    machine.rewound();
  }

  /** The same, by instruction count. */
  rewindToCount(count: number): void {
    this.rewind(this.checkpoints.all.findLast((checkpoint) => checkpoint.count <= count)?.moment ?? 0);
  }

  /** The machine is about to run. Takes a checkpoint if one is due. */
  tick(): void {
    const { machine, images } = this;
    machine.memory.pokeListener = undefined;
    if (machine.moment < this.nextTick) return;
    this.nextTick = machine.moment + MOMENTS_PER_TICK;
    if (!this.hasBegun) return this.begin();
    // Going back past the loading of a library throws its translated code away.
    const { length } = machine.images;
    const hasFinishedLoading = length !== images.atCheckpoint && length === images.atTick;
    images.atTick = length;
    if (this.spacing.isDue() || hasFinishedLoading) this.take(this.spacing.allowance, hasFinishedLoading);
    this.keepTo(this.options.budget);
  }

  /** This moment is likely to be wanted again. Takes a checkpoint if that is cheaper than replaying to it. */
  mark(): void {
    const latest = this.checkpoints.all.at(-1);
    const replayTime = latest
      ? (this.machine.moment - latest.moment) / MOMENTS_PER_MILLISECOND
      : this.spacing.allowance;
    if (this.hasBegun && replayTime > this.spacing.cost) this.take(Math.max(replayTime, this.spacing.allowance));
  }

  /** A command is about to start. If all of the past has been forgotten, it can at least be undone. */
  resume(): void {
    if (this.checkpoints.all.length === 0) this.mark();
  }

  /** The debugger has written to memory or to registers. That becomes a part of the run, in place of its future. */
  changed(): void {
    const { machine } = this;
    const pokes = this.pokes.splice(0);
    // What is known of a suspended coroutine may have changed with it, so a replay takes over all the objects.
    const graph = this.copyGraph(Infinity);
    const registers = machine.processor.registers.clone();
    const bytes = pokes.reduce((sum, [, { length }]) => sum + length, graph?.bytes ?? 0);
    machine.change(() => {
      graph?.restore();
      machine.processor.rewound();
      machine.processor.registers.copyFrom(registers);
      for (const [address, written] of pokes) machine.memory.poke(address, written);
    }, bytes);
    this.pokes.length = 0;
    this.keepTo(graph ? this.options.budget : -1);
  }

  /** The machine has stopped running. */
  stopped(): void {
    this.machine.memory.pokeListener = this.notePoke;
  }

  /**
   * Loads of rsp are found when code is translated, which a replay does not do again. So the observer, which forgets
   * them when it goes back, is told of them from the journal.
   */
  private begin(): void {
    const { machine, journal } = this;
    const { processor } = machine;
    const { observer } = processor.stacks;
    processor.stacks.observer = observer && {
      transferred: observer.transferred.bind(observer),
      stackLoadFound: (address, reachedFrom) => {
        const apply = (): void => observer.stackLoadFound(address, reachedFrom);
        journal.note({ moment: machine.moment, apply, drop: () => processor.forgetStackLoad(address) });
        apply();
      },
    };
    this.hasBegun = true;
    this.take(Infinity);
  }

  private take(milliseconds: number, endsLoading = false): void {
    const { machine, journal, checkpoints } = this;
    const started = performance.now();
    const graph = this.copyGraph(started + milliseconds);
    if (graph) {
      const { moment, processor, memory } = machine;
      const { bookmark } = journal;
      const table = memory.pages.share();
      const [count, registers] = [processor.instructionCount, processor.registers.clone()];
      checkpoints.add({ moment, count, graph, registers, table, bookmark, saved: new Map() });
      if (endsLoading) checkpoints.pinLatest();
      checkpoints.thin(checkpoints.bytes < LARGE ? Density.small : Density.large);
      journal.isKept = true;
    }
    this.images.atCheckpoint = machine.images.length;
    const elapsed = performance.now() - started;
    if (graph) this.spacing.spent(elapsed, graph.bytes);
    else this.spacing.wasted(elapsed, elapsed < milliseconds);
  }

  private copyGraph(deadline: number): GraphCopy | undefined {
    return GraphCopy.of(this.machine, { bytes: this.options.budget * LARGEST_GRAPH, deadline });
  }

  private savePage(host: number): void {
    if (this.checkpoints.all.length === 0) return;
    this.checkpoints.savePage(host / PAGE_SIZE, this.machine.memory.arena.bytes(host, PAGE_SIZE));
    this.spacing.pageCopied();
    this.keepTo(this.options.budget);
  }

  private keepTo(budget: number): void {
    const { checkpoints, journal, options } = this;
    if (this.bytes <= budget) return;
    checkpoints.thin(Density.outOfRoom);
    while (this.bytes > budget && checkpoints.all.length > 0) {
      checkpoints.removeOldest();
      journal.forgetBefore(checkpoints.all[0]?.bookmark ?? journal.bookmark);
      journal.isKept = checkpoints.all.length > 0;
      options.onForgotten();
    }
  }
}
