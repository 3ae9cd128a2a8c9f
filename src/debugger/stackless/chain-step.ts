import type { Address } from '../../binary/address';
import type { CoroutineFrame } from '../../coroutines/stackless/frame';
import type { StepKind } from '../api';
import { type View, wholeOf } from '../code/code-map';
import { flowAt, followsCall } from '../code/decode';
import type { Debuggee } from '../debuggee';
import { LineStep } from '../execution/line-step';
import { Motions, resumptionOf } from '../execution/motions';
import { Interruption, type Runner } from '../execution/runner';
import type { Report } from '../execution/traps';
import type { StackFrame } from '../frames/stack-frame';
import { BodyStep } from './body-step';
import { dissolvedObject } from './dissolved';
import type { ChainFrame } from './frames';
import { isCoroutineCode } from './protocol';

const NOWHERE: ReadonlySet<Address> = new Set();

/**
 * A step in a program that has stackless coroutines.
 *
 * In a coroutine's own function, a step belongs to its frame and not to a call: it waits at the function's statements
 * for that frame to come by. `next` lets all else run. When the frame finishes it goes on in the awaiter, and with no
 * awaiter wherever the processor goes. `step` follows the processor at every resume and suspension. All other code is
 * left to `LineStep`, which hands back when it lands in a coroutine.
 */
export class ChainStep {
  private readonly debuggee: Debuggee;
  private readonly startCount: number;
  private description: string | undefined;
  /** The frame that the step waits for. */
  private stepped: CoroutineFrame | undefined;
  /** The frame whose calls `step` enters, and how often it had been resumed. */
  private origin: { readonly frame: CoroutineFrame; readonly resumes: number } | undefined;

  constructor(
    private readonly runner: Runner,
    private readonly kind: StepKind,
    private readonly justMyCode: boolean,
    private readonly notice: (text: string) => void,
  ) {
    this.debuggee = runner.debuggee;
    this.startCount = this.debuggee.machine.processor.instructionCount;
  }

  /** @param onStack Plans the same step for a frame of a stack. */
  plan(selected: ChainFrame, onStack: (frame: StackFrame) => () => Promise<Report>): () => Promise<Report> {
    const { kind } = this;
    const { coroutine } = selected;
    const isByInstruction = kind === 'stepi' || kind === 'nexti';
    if (selected.onStack && (!coroutine || isByInstruction)) {
      const plain = onStack(selected.onStack);
      return async () => {
        const report = await plain();
        if (isByInstruction || kind === 'out' || this.isEnd(report.view)) return report;
        this.description = report.description;
        return this.report(selected, () => this.onward());
      };
    }
    const frame = coroutine as CoroutineFrame;
    return () =>
      this.report(selected, async () => {
        if (isByInstruction) return this.untilResumed(frame);
        if (kind === 'out') return this.outOf(frame, selected);
        this.origin = { frame, resumes: frame.resumes };
        return this.onward(this.stepIn(frame, frame.hasBegun || frame.activation ? selected.position : undefined));
      });
  }

  private async report(selected: ChainFrame, move: () => Promise<View | undefined>): Promise<Report> {
    const { threads } = this.debuggee;
    try {
      const view = await move();
      threads.show(view);
      const top = threads.top as ChainFrame;
      const newFrame = !top.coroutine || top.coroutine !== selected.coroutine;
      return { reason: 'step', newFrame, description: this.description, view };
    } catch (error) {
      if (error instanceof Interruption) this.explain(error, selected);
      throw error;
    }
  }

  private explain({ ending }: Interruption, { thread }: ChainFrame): void {
    const isOver = 'kind' in ending ? ending.signal?.name !== 'SIGKILL' : ending.reason === 'stuck';
    if (this.description) this.notice(this.description);
    else if (isOver && this.stepped && !this.stepped.activation) this.notice(`${thread.title} was never resumed.`);
  }

  /** Whether `LineStep` has come to a place worth stopping at. */
  private isEnd(view: View | undefined): boolean {
    const { debuggee } = this;
    const { pc, stackless } = debuggee;
    if (view?.function) stackless.inlinedRuns.arriveIn(view.function);
    const isInlinedRun = view?.function !== undefined && stackless.running?.inlined === wholeOf(view.function);
    if (!isInlinedRun && !isCoroutineCode(debuggee, pc)) return true;
    if (!view?.function) return false;
    const body = stackless.bodyOf(wholeOf(view.function), Number(pc));
    return body
      ? body.statements.has(Number(pc)) && !body.isContinuation(Number(pc))
      : view.function.inlinedInto !== undefined;
  }

  private stepIn(frame: CoroutineFrame, line: View['position'], resumes?: number): BodyStep {
    const step = new BodyStep(this.debuggee, frame, line, this.startCount, resumes);
    const { origin } = this;
    const entersCalls = this.kind === 'step' && origin?.frame === frame && origin.resumes === frame.resumes;
    return entersCalls ? step.enterCalls(this.justMyCode) : step;
  }

  private async onward(first?: BodyStep): Promise<View | undefined> {
    const { debuggee } = this;
    for (let step = first; ;) {
      step ??= this.stepHere();
      if (step) {
        const result = await this.within(step);
        if (result && !(result instanceof BodyStep)) return result;
        step = result;
      } else if (isCoroutineCode(debuggee, debuggee.pc)) {
        await this.leaveCall();
      } else {
        const kind = this.kind === 'step' ? 'step' : 'next';
        const view = await new LineStep(debuggee, this.motions(), kind, this.justMyCode).settle();
        if (this.isEnd(view)) return view;
      }
    }
  }

  /** If the processor is in the own function of a coroutine that has more to do. */
  private stepHere(): BodyStep | undefined {
    const { stackless, stacks, pc } = this.debuggee;
    const { running } = stackless;
    if (!running || stacks.top.cfa !== BigInt(running.cfa)) return undefined;
    const { frame } = running;
    const before = Number(pc) - 1;
    const isMidLine = !running.inlined || followsCall(this.debuggee.code.read, pc);
    const line = isMidLine ? frame.routine.bodyAt(before)?.positionAt(before) : undefined;
    return line ? this.stepIn(frame, line) : this.stepIn(frame, frame.suspension?.position, frame.resumes - 1);
  }

  /** Gives the step's end, the frame that it goes on in, or nothing to go on from wherever the processor is. */
  private async within(step: BodyStep): Promise<View | BodyStep | undefined> {
    const { debuggee } = this;
    const { schedule } = debuggee.stackless;
    const frame = (this.stepped = step.frame);
    let { outer, activation } = frame;
    let { title } = debuggee.threads.wrap(schedule.threadOf(frame));
    const hasEnded = (): boolean => {
      if (frame.isFinished || !frame.local || frame.activation) return frame.isFinished;
      debuggee.stacks.refresh();
      return dissolvedObject(debuggee, frame)?.state === 'finished';
    };
    const mustFollow = (): boolean => {
      if (hasEnded()) return true;
      outer = frame.outer;
      activation ??= frame.activation;
      return this.kind === 'step' && activation !== undefined && schedule.runningOn(activation.host) !== activation;
    };
    if (!step.here) await this.go(step.addresses, () => step.here !== undefined, mustFollow);
    const mark = frame.isFinished ? undefined : step.here;
    if (mark?.view) return mark.view;
    if (mark) await this.runner.instruction();
    if (mark || !hasEnded()) return undefined;
    if (outer && !outer.isFinished) {
      const isLeftToProcessor = outer.activation || this.kind === 'step';
      return isLeftToProcessor ? undefined : this.stepIn(outer, outer.suspension?.position);
    }
    if (frame.thread) title = debuggee.threads.wrap(frame.thread).title;
    this.stepped = undefined;
    this.description ??= `${title} finished before the step ended.`;
    return undefined;
  }

  /** Code that runs no line: a ramp before it has a frame, a destruction, or what is left after a transfer. */
  private async leaveCall(): Promise<void> {
    const { stackless, stacks } = this.debuggee;
    const { schedule } = stackless;
    const { control: host, calls } = stacks.current;
    const before = stackless.running;
    const top = schedule.activationsOn(host).at(-1);
    const { caller, sp: own } = calls.at(0) ?? {};
    const isSpent = top?.isSpent && calls.at(0)?.cfa() === BigInt(top.cfa);
    const back = isSpent ? this.returnOf(top.base) : caller && resumptionOf(caller);
    const motions = this.motions();
    const isBack = (): boolean => motions.isCurrent && motions.sp >= (back?.sp ?? own ?? 0n);
    await this.go(back ? new Set([back.address]) : NOWHERE, isBack, () => schedule.runningOn(host) !== before);
  }

  private async untilResumed(frame: CoroutineFrame): Promise<undefined> {
    this.stepped = frame;
    const hasMoved = (): boolean => frame.activation !== undefined || frame.isFinished;
    if (!hasMoved()) await this.go(NOWHERE, () => false, hasMoved);
    return undefined;
  }

  /** To the awaiter when it goes on. With none, to the resumer when the chain next gives control back. */
  private async outOf(frame: CoroutineFrame, { thread, level }: ChainFrame): Promise<View | undefined> {
    const { debuggee } = this;
    if (frame.outer) {
      return this.onward(
        new BodyStep(debuggee, frame.outer, thread.frame(level + 1)?.position, this.startCount).stopAfter(frame),
      );
    }
    const chain = debuggee.stackless.schedule.threadOf(frame);
    this.stepped = frame;
    if (!chain.activation)
      await this.go(
        NOWHERE,
        () => false,
        () => chain.activation !== undefined || frame.isFinished,
      );
    const activation = frame.activation ?? chain.activation;
    if (!activation) {
      this.description = `${thread.title} finished before the step ended.`;
      return this.onward();
    }
    if (activation.inlined)
      await this.go(
        NOWHERE,
        () => false,
        () => activation.isSpent,
      );
    else await this.motions(activation.host.id).returnTo(this.returnOf(activation.base));
    const { code, stacks } = debuggee;
    const isMine = ({ position, call }: StackFrame): boolean =>
      call.sp !== undefined && position !== undefined && !(this.justMyCode && code.isSystemHeader(position));
    const caller = stacks.current.findFrame(isMine);
    if (caller && caller.call.index > 0) await this.motions().returnTo(resumptionOf(caller.call));
    const views = code.modules.functionsAt(debuggee.pc).map((copy) => code.viewFrom(debuggee.pc, copy));
    const start = code.outermostView(debuggee.pc);
    return [start, ...views].find(({ position }) => position && !code.isSystemHeader(position)) ?? start;
  }

  private returnOf(cfa: number): { address: Address; sp: Address } {
    return { address: BigInt(this.debuggee.stackless.schedule.guest.word(cfa - 8)), sp: BigInt(cfa) };
  }

  private motions(id = this.debuggee.stacks.currentId): Motions {
    const { stacks } = this.debuggee;
    return new Motions(this.runner, stacks.get(id) ?? stacks.current);
  }

  /** Runs until `isAt` one of the addresses, or until `hasMoved` after a coroutine has. */
  private async go(addresses: ReadonlySet<Address>, isAt: () => boolean, hasMoved: () => boolean): Promise<void> {
    const { debuggee } = this;
    const { schedule, inlinedRuns } = debuggee.stackless;
    let isMet = false;
    const listener = { moved: (): boolean => (isMet = hasMoved() || isMet) };
    // An exception may take a coroutine off the stack without passing any of its ways out.
    const wantsTransfer = (): boolean => {
      schedule.settle();
      return isMet;
    };
    // One inlined copy may end where the next starts, and only a breakpoint comes before the probes of both.
    const { exits } = inlinedRuns;
    const isThere = (): boolean =>
      (exits.has(debuggee.pc) && wantsTransfer()) || (addresses.has(debuggee.pc) && isAt());
    schedule.frameListeners.add(listener);
    try {
      await this.runner.run({
        addresses: new Set([...addresses, ...exits]),
        isAt: isThere,
        isMet: () => isMet,
        wantsTransfer,
      });
    } finally {
      schedule.frameListeners.delete(listener);
    }
    // A coroutine is seen to leave just before the instruction that does it.
    const flow = isMet && isCoroutineCode(debuggee, debuggee.pc) ? flowAt(debuggee.code.read, debuggee.pc) : undefined;
    if (flow?.kind === 'return' || flow?.kind === 'jump') await this.runner.instruction();
  }
}
