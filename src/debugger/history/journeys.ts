import * as l10n from '@vscode/l10n';
import type { ControlThread } from '../../coroutines/types';
import type { History } from '../../emu/history/history';
import type { BackwardStepKind, Destination } from '../api';
import type { Triggers } from '../breakpoints/triggers';
import type { View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import { DebuggerError } from '../errors';
import { callerOf, type Plan } from '../execution/commands';
import { Interruption, type Runner } from '../execution/runner';
import type { Report } from '../execution/traps';
import type { StackFrame } from '../frames/stack-frame';
import type { DebugThread } from '../threads/debug-thread';
import { BackMotions, Hit, StartOfHistory } from './back-motions';
import { BackSteps } from './back-steps';
import { partsOf } from './frame-parts';
import { searchForWrite } from './last-write';
import { Search } from './search';
import { Traveller } from './traveller';

/** In milliseconds: when a journey first reports its progress, and how often after that. */
const Progress = { first: 500, next: 250 } as const;
/** A crash this few instructions after a broken switch is the switch's doing. */
const NEAR_A_SWITCH = 64;
/** In instructions. At the system call itself, libc has no call-frame information that leads to its caller. */
const BEFORE_CLONE = 2;

export interface JourneyHooks {
  readonly justMyCode: boolean;
  notice(text: string): void;
  /** The part of the history that a long journey has gone back through, and undefined when it is over. */
  progress(fraction: number | undefined): void;
}

/** Turns each command that moves in time into a plan for the `Runner`. One that cannot start throws here. */
export class Journeys {
  private readonly debuggee: Debuggee;
  private readonly traveller: Traveller;
  private readonly search: Search;
  private progress = { origin: 0, dueAt: Infinity, hasBeenShown: false };
  /** A search that was paused stands part of the way through a window, whose rest it must not skip. */
  private paused?: { readonly at: number; readonly searchedFrom: number };

  constructor(
    private readonly runner: Runner,
    private readonly triggers: Triggers,
    private readonly history: History,
    private readonly hooks: JourneyHooks,
  ) {
    this.debuggee = runner.debuggee;
    this.traveller = new Traveller(runner, history, (replayed) => this.showProgress(replayed));
    this.search = new Search(this.traveller, triggers);
  }

  reverseContinue(): Plan {
    const { machine } = this.debuggee;
    const before = this.paused?.at === machine.moment ? this.paused.searchedFrom : machine.moment;
    return this.plan(true, async (motions) => {
      try {
        await motions.find({}, before);
      } catch (error) {
        const isPaused = error instanceof Interruption && !(error instanceof Hit);
        if (isPaused) this.paused = { at: machine.moment, searchedFrom: this.search.searchedFrom };
        throw error;
      }
      throw new StartOfHistory();
    });
  }

  step(kind: BackwardStepKind, frame: StackFrame): Plan {
    const { debuggee } = this;
    const { thread, cfa, function: stepped } = frame;
    const coroutine = partsOf(frame).coroutine?.birth;
    if (thread.state === 'new') return this.travel({ to: 'creation', threadId: thread.id });
    const isOutermost = kind === 'out' && frame.kind !== 'inlined' && !thread.isCoroutine && !callerOf(frame);
    if (isOutermost) throw new DebuggerError('"finish" not meaningful in the outermost frame.');
    const isCurrent = thread.id === debuggee.threads.currentId;
    const jump = isCurrent && kind !== 'stepi' && kind !== 'out' ? this.wildJump() : undefined;
    // Someone who steps in a system header has chosen to be there, unless the thread is merely suspended in it.
    const isInHeader = isCurrent && frame.position !== undefined && debuggee.code.isSystemHeader(frame.position);
    return this.plan(true, async (motions) => {
      const steps = new BackSteps(motions, kind, this.hooks.justMyCode && !isInHeader);
      if (jump !== undefined) await this.traveller.goToCount(jump);
      const view = jump === undefined ? await steps.from(frame) : undefined;
      debuggee.threads.show(view);
      const { top } = debuggee.threads;
      const isSame =
        coroutine === undefined
          ? top.thread.id === thread.id && top.cfa === cfa && top.function?.entry === stepped?.entry
          : partsOf(top).coroutine?.birth === coroutine;
      return { reason: 'step', newFrame: !isSame, view, description: steps.description };
    });
  }

  travel(destination: Destination): Plan {
    const { history, traveller } = this;
    switch (destination.to) {
      case 'start':
        return this.plan(false, () => Promise.reject(new StartOfHistory()));
      case 'latest':
        return this.plan(false, () => traveller.goTo({ moment: history.end }).then(() => arrival()));
      case 'instruction':
        return this.toInstruction(destination.count);
      case 'previousSwitch':
        return this.toPreviousSwitch();
      case 'nextSwitch':
        return this.toNextSwitch();
      case 'suspension':
        return this.toSuspension(this.threadOf(destination.threadId));
      case 'creation':
        return this.toCreation(this.threadOf(destination.threadId));
      case 'lastWrite':
        return this.toLastWrite(destination);
      default:
        throw new DebuggerError(`"${(destination as Destination).to}" is no place in time.`);
    }
  }

  /** The count just before the jump that led to the crash, if it went to no code or on to no stack of its own. */
  private wildJump(): number | undefined {
    const { machine, memory, tracker, pc, sp } = this.debuggee;
    const now = machine.processor.instructionCount;
    const { count } = this.runner.lastTransfer;
    if (memory.firstDenied(pc, 1, 'execute') !== undefined) return now - 1;
    const isNear = count <= now && now - count <= NEAR_A_SWITCH && this.runner.lastFault === now;
    return isNear && tracker.stackOwner(sp - 1n) !== tracker.current ? count - 1 : undefined;
  }

  private threadOf(id = this.debuggee.threads.currentId): DebugThread {
    const thread = this.debuggee.threads.get(id);
    if (!thread) throw new DebuggerError(`Unknown thread ${id}.`);
    return thread;
  }

  private toInstruction(count: number): Plan {
    if (!Number.isSafeInteger(count) || count < 0) {
      throw new DebuggerError(l10n.t('An instruction count is a whole number, 0 or more.'));
    }
    return this.plan(false, async () => {
      if (count < this.history.startCount) throw new StartOfHistory();
      await this.traveller.goToCount(count);
      const isBeyond = count > this.history.endCount;
      return arrival(isBeyond ? l10n.t('The program has not run further than this.') : undefined);
    });
  }

  private toPreviousSwitch(): Plan {
    const { stackless } = this.debuggee;
    return this.seek(l10n.t('The history holds no earlier switch.'), async (motions) => {
      const found = await motions.find<true>({
        listen: (note) => stackless.listen({ switched: (from, to) => void (isSwitch(from, to) && note(true)) }),
      });
      if (!found) return undefined;
      // The threads' objects are made anew by a replay, so they are taken from the last one.
      await this.traveller.goTo({ moment: found.moment - 1 });
      let involved: ControlThread[] = [];
      const stopListening = stackless.listen({ switched: (from, to) => void (involved = [from, to]) });
      await this.traveller.goTo(found).finally(stopListening);
      return arrival(this.switchText(involved));
    });
  }

  private toNextSwitch(): Plan {
    return async () => {
      let involved: ControlThread[] = [];
      const switched = (from: ControlThread, to: ControlThread): boolean =>
        isSwitch(from, to) && (involved = [from, to]).length > 0;
      const stopListening = this.debuggee.stackless.listen({ switched });
      const goal = { addresses: new Set<bigint>(), isAt: () => false, isMet: () => involved.length > 0 };
      await this.runner.run(goal).finally(stopListening);
      return arrival(this.switchText(involved));
    };
  }

  private switchText(involved: readonly ControlThread[]): string | undefined {
    const [from, to] = involved.map((control) => this.debuggee.threads.wrap(control).title);
    return from && l10n.t('Switched from {0} to {1}.', from, to);
  }

  private toSuspension({ title, control: { id, birth } }: DebugThread): Plan {
    return this.seek(l10n.t('{0} has not been suspended within the history.', title), async (motions) => {
      if (!(await motions.toSuspension(id, birth))) return undefined;
      const view = await new BackSteps(motions, 'next', this.hooks.justMyCode).outOfSwitch();
      return arrival(l10n.t('{0} is about to be suspended.', title), view);
    });
  }

  private toCreation({ title, control: { birth, creation, kind } }: DebugThread): Plan {
    const { debuggee, history, traveller } = this;
    if (kind === 'main') return this.travel({ to: 'start' });
    if (birth <= history.startCount) {
      throw new DebuggerError(l10n.t('{0} was created before the start of the history.', title));
    }
    return this.plan(false, async (motions) => {
      // Frames that are first seen at one instruction are told apart by fractions of it.
      await traveller.goToCount(Math.ceil(birth) - (creation ? 0 : kind === 'kernel' ? BEFORE_CLONE : 1));
      const view = await new BackSteps(motions, 'next', this.hooks.justMyCode).outToCaller(creation);
      const text =
        creation || kind === 'kernel'
          ? l10n.t('{0} creates {1} here.', debuggee.threads.current.title, title)
          : l10n.t('{0} starts {1} here. Where it was created is not known.', debuggee.threads.current.title, title);
      return arrival(text, view);
    });
  }

  private toLastWrite({ item, frame }: Extract<Destination, { to: 'lastWrite' }>): Plan {
    const { threads } = this.debuggee;
    const find = searchForWrite(item, (frame as StackFrame | undefined) ?? threads.top);
    const name = item.expression ?? item.name;
    return this.seek(l10n.t('The history holds no write to {0}.', name), async (motions) => {
      const found = await find(motions);
      if (!found) return undefined;
      await this.traveller.goTo({ moment: found.moment });
      return arrival(l10n.t('{0} is about to write {1}.', threads.current.title, name));
    });
  }

  /** A journey to something that may not be there. It then comes back to where it began. */
  private seek(absence: string, move: (motions: BackMotions) => Promise<Report | undefined>): Plan {
    const { here } = this.traveller;
    return this.plan(false, async (motions) => {
      const report = await move(motions).catch((error) =>
        error instanceof StartOfHistory ? undefined : Promise.reject(error),
      );
      if (!report) await this.traveller.goTo(here);
      return report ?? arrival(absence);
    });
  }

  private plan(obeysBreakpoints: boolean, move: (motions: BackMotions) => Promise<Report>): Plan {
    const { debuggee, triggers, hooks, history } = this;
    if (history.budget === 0) {
      throw new DebuggerError(l10n.t('No history is kept, because "maxHistory" is 0. Remove that setting.'));
    }
    const motions = new BackMotions(this.traveller, this.search, obeysBreakpoints);
    return async () => {
      this.progress = {
        origin: debuggee.machine.moment,
        dueAt: performance.now() + Progress.first,
        hasBeenShown: false,
      };
      this.paused = undefined;
      this.search.searchedFrom = Infinity;
      debuggee.isTravelling = true;
      triggers.setMode('off');
      let hit: Report | undefined;
      try {
        return await move(motions);
      } catch (error) {
        if (error instanceof Hit) return (hit = error.report);
        if (!(error instanceof StartOfHistory)) throw error;
        await this.traveller.goTo({ moment: history.start });
        return { reason: 'history', description: this.startText() };
      } finally {
        debuggee.isTravelling = false;
        debuggee.traps.lower();
        if (!this.runner.isKilled) for (const text of triggers.arrived(hit)) hooks.notice(text);
        if (this.progress.hasBeenShown) hooks.progress(undefined);
      }
    };
  }

  private startText(): string {
    return this.history.startCount === 0
      ? l10n.t('Reached the start of the history: the first instruction of the program.')
      : l10n.t('Reached the start of the history. What came before did not fit in "maxHistory".');
  }

  private showProgress(replayed: number): void {
    const { progress, history } = this;
    if (performance.now() < progress.dueAt) return;
    progress.dueAt = performance.now() + Progress.next;
    progress.hasBeenShown = true;
    const { origin } = progress;
    const searched = Math.max(origin - this.search.searchedFrom, 0) / (origin - history.start || 1);
    this.hooks.progress(Math.min(this.search.searchedFrom < Infinity ? searched : replayed, 1));
  }
}

function isSwitch(from: ControlThread, to: ControlThread): boolean {
  return from.kind === 'coroutine' || to.kind === 'coroutine';
}

function arrival(description?: string, view?: View): Report {
  return { reason: 'goto', description, view };
}
