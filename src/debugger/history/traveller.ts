import type { History } from '../../emu/history/history';
import { Divergence } from '../../emu/history/journal';
import type { Machine, Stop } from '../../emu/machine';
import type { Debuggee } from '../debuggee';
import { findingsAt } from '../execution/findings';
import type { Runner } from '../execution/runner';

const SLICE = 200_000;
/** Checkpoints are left this far before a destination, since the next one is likely to be a little earlier. */
const WAYPOINTS = [4_000_000, 250_000];

/** A state of the run. Before an instruction there are two: the tracker may have seen it coming, or not yet. */
export interface Position {
  readonly moment: number;
  readonly hasProbed?: boolean;
}

/** Takes the machine to any moment of its history. Nothing that the user has set has a say on the way. */
export class Traveller {
  readonly debuggee: Debuggee;
  readonly machine: Machine;

  /** @param onTurn Told between turns how much of the present replay is done, from 0 to 1. */
  constructor(
    private readonly runner: Runner,
    readonly history: History,
    private readonly onTurn: (replayed: number) => void,
  ) {
    this.debuggee = runner.debuggee;
    this.machine = runner.debuggee.machine;
  }

  get here(): Position {
    return { moment: this.machine.moment, hasProbed: this.machine.processor.hasProbed };
  }

  /** A moment that has been forgotten stands for the start of the history. */
  async goTo({ moment, hasProbed }: Position): Promise<void> {
    const { machine, history } = this;
    if (moment < machine.moment) history.rewind(moment);
    await this.approach(moment);
    await this.replay(moment);
    if (hasProbed && machine.moment === moment) machine.processor.probe();
    this.debuggee.hasRun();
  }

  /** To where that many instructions have run, and the kernel has done all that comes before the next. */
  async goToCount(count: number): Promise<void> {
    const { machine, history } = this;
    const left = (): number => count - machine.processor.instructionCount;
    if (left() < 0) history.rewindToCount(count);
    await this.approach(Math.min(machine.moment + left(), history.end));
    while (left() > 0 && machine.isReplaying) await this.replay(Math.min(machine.moment + left(), history.end));
    while (machine.isReplaying && machine.run(0, history.end).kind !== 'limit');
    this.debuggee.hasRun();
  }

  /**
   * Runs forward, but not past a moment that has been reached before.
   * @param look Sees each stop, and says whether to go on.
   * @param stride The most instructions between two stops.
   */
  async replay(until: number, look?: (stop: Stop) => boolean, stride = SLICE): Promise<void> {
    const { machine, runner, debuggee } = this;
    const from = machine.moment;
    while (machine.moment < until) {
      if (runner.isTurnOver) {
        debuggee.hasRun();
        await runner.breathe();
        this.onTurn((machine.moment - from) / (until - from));
      }
      const stop = machine.run(stride, stride < SLICE ? Math.min(until, machine.moment + stride) : until);
      if (endsRun(stop) && machine.moment < until) throw new Divergence(`it ends early, as ${stop.kind}`);
      // The checks must see every stop. What they find here, they have reported before.
      findingsAt(debuggee, stop);
      if (look) debuggee.hasRun();
      else if (stop.kind === 'breakpoint') debuggee.traps.passed(debuggee.pc);
      if (look?.(stop) === false) return;
    }
  }

  private async approach(moment: number): Promise<void> {
    for (const distance of WAYPOINTS) {
      if (moment - distance <= this.machine.moment) continue;
      await this.replay(moment - distance);
      this.history.mark();
    }
  }
}

function endsRun({ kind }: Stop): boolean {
  return kind === 'exited' || kind === 'stuck' || kind === 'unsupported' || kind === 'idle';
}
