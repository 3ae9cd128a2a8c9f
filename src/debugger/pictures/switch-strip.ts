import * as l10n from '@vscode/l10n';
import type { StackMoment } from '../../coroutines/stack-picture';
import { StacklessThread } from '../../coroutines/stackless/thread';
import type { ControlThread } from '../../coroutines/types';
import type { Stop } from '../../emu/machine';
import type { Debuggee } from '../debuggee';

/** A routine that has not switched after this many instructions is not going to. */
const LONGEST_SWITCH = 300;

export interface Step {
  readonly moment: StackMoment;
  /** Set for the moments that are worth a picture. */
  caption?: string;
}

function takesPart(thread: ControlThread): boolean {
  return thread instanceof StacklessThread || thread.stack?.isShared === true;
}

/** Runs a program, and goes through one of its switches an instruction at a time. Make it before the first run. */
export class SwitchStrip {
  /** Every instruction of the switch, once it has happened. */
  readonly steps: Step[] = [];
  private isComplete = false;
  private readonly loads = new Set<number>();
  private readonly entries = new Set<bigint>();

  /** @param number Of the switch, from 1. */
  constructor(
    private readonly debuggee: Debuggee,
    private readonly number: number,
  ) {
    const { machine, tracker, stackless, pictures } = debuggee;
    const { processor } = machine;
    const { stacks } = processor;
    const { observer } = stacks;
    stacks.observer = {
      stackLoadFound: (load, reachedFrom) => {
        observer?.stackLoadFound(load, reachedFrom);
        const site = tracker.switchAt(Number(load));
        if (!site) return;
        this.loads.add(Number(load));
        const entry = BigInt(site.start);
        // A breakpoint would come too late for the routine's first call, whose code is being translated now.
        if (!this.entries.has(entry)) processor.addProbe(entry, () => this.isNext && processor.requestStop());
        this.entries.add(entry);
      },
      transferred: (kind, from) => observer?.transferred(kind, from),
    };
    stackless.listen({ switched: () => !this.isComplete && pictures.log.switches >= number });
  }

  private get isNext(): boolean {
    return this.debuggee.pictures.log.switches === this.number - 1;
  }

  /** Runs about `instructions` further. */
  advance(instructions: number): Stop {
    const { machine, pictures } = this.debuggee;
    const stop = machine.run(instructions);
    if (this.isComplete || stop.kind !== 'requested') return stop;
    if (this.isNext && this.entries.has(this.debuggee.pc)) return this.stepThrough() ?? stop;
    // A stackless coroutine has no switch routine, so its strip is this switch and the next.
    if (pictures.log.switches >= this.number + this.steps.length) {
      this.take().caption = l10n.t('After switch {0}', pictures.log.switches);
      this.isComplete = this.steps.length === 2;
    }
    return stop;
  }

  /** Gives the stop that cut it short, if one did. */
  private stepThrough(): Stop | undefined {
    const { debuggee, steps } = this;
    const { machine, pictures } = debuggee;
    let lastLoad = 0;
    for (this.take(); steps.length < LONGEST_SWITCH; this.take()) {
      if (pictures.log.switches === this.number) {
        steps[lastLoad].caption = l10n.t('Before rsp is loaded');
        steps[lastLoad + 1].caption = l10n.t('After rsp is loaded');
        steps[0].caption = l10n.t('Entering the switch');
        steps[steps.length - 1].caption = l10n.t('Control has passed');
        this.isComplete = true;
        return undefined;
      }
      if (this.loads.has(Number(debuggee.pc))) lastLoad = steps.length - 1;
      const stop = machine.step();
      if (stop.kind === 'limit' || stop.kind === 'requested') continue;
      steps.length = 0;
      return stop;
    }
    steps.length = 0;
    return undefined;
  }

  private take(): Step {
    this.debuggee.hasRun();
    const step = { moment: this.debuggee.pictures.stacks(takesPart) };
    this.steps.push(step);
    return step;
  }
}
