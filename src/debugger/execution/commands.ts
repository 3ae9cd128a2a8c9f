import * as l10n from '@vscode/l10n';
import type { Address } from '../../binary/address';
import type { BreakpointTarget, StepKind } from '../api';
import { resolveTarget } from '../breakpoints/sites';
import type { View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import { DebuggerError } from '../errors';
import type { Item } from '../expressions/api';
import type { MachineFrame } from '../frames/machine-frame';
import type { StackFrame } from '../frames/stack-frame';
import { ChainStep } from '../stackless/chain-step';
import { ChainFrame } from '../stackless/frames';
import { LineStep } from './line-step';
import { Motions, resumptionOf, ThreadFinished } from './motions';
import { Interruption, type Runner } from './runner';
import type { Report } from './traps';

export type Plan = () => Promise<Report>;

interface Arrival {
  readonly view: View | undefined;
  readonly returned?: Item;
}

/** The next call out that is still on the stack, which one that has left by a tail call is not. */
export function callerOf({ thread, level, call }: StackFrame): MachineFrame | undefined {
  return thread.findFrame((frame) => frame.call !== call && frame.call.sp !== undefined, level)?.call;
}

/** Turns each command into a plan for the `Runner`. A command that cannot start throws here, before anything moves. */
export class Commands {
  private readonly debuggee: Debuggee;

  constructor(
    private readonly runner: Runner,
    private readonly justMyCode: boolean,
    private readonly notice: (text: string) => void,
  ) {
    this.debuggee = runner.debuggee;
  }

  start(stopOnEntry: boolean): Plan {
    const { traps, modules } = this.debuggee;
    const [program] = modules.all;
    const sites = stopOnEntry ? resolveTarget(this.debuggee, { kind: 'function', name: '::main' }).sites : [];
    const main = sites.find(({ address }) => program.contains(address));
    if (stopOnEntry) {
      const address = main?.address ?? program.symbolsNamed('main')[0]?.address ?? program.elf.entry + program.bias;
      const remove = traps.add(address, () => {
        remove();
        return { reason: 'entry', view: main?.view };
      });
    }
    return this.continue();
  }

  continue(): Plan {
    return () => this.runner.forever();
  }

  step(kind: StepKind, frame: StackFrame): Plan {
    if (frame instanceof ChainFrame) {
      return new ChainStep(this.runner, kind, this.justMyCode, this.notice).plan(frame, (own) => this.step(kind, own));
    }
    if (kind === 'stepi' || kind === 'nexti') return this.plan(frame, (motions) => this.byInstruction(kind, motions));
    if (kind === 'out' && frame.kind !== 'inlined') {
      const caller = callerOf(frame);
      if (!caller && (frame.thread.control.kind === 'main' || frame.thread.truncated)) {
        throw new DebuggerError('"finish" not meaningful in the outermost frame.');
      }
      return this.plan(frame, (motions) => this.outOf(frame, caller, motions));
    }
    // Someone who steps in a system header has chosen to be there, unless the thread is merely suspended in it.
    const isLive = frame.thread.id === this.debuggee.stacks.currentId;
    const isInHeader = frame.position !== undefined && this.debuggee.code.isSystemHeader(frame.position);
    const skipsHeaders = this.justMyCode && !(isInHeader && (isLive || kind === 'out'));
    return this.plan(frame, async (motions) => ({
      view: await new LineStep(this.debuggee, motions, kind, skipsHeaders).from(frame),
    }));
  }

  runTo(target: BreakpointTarget, frame: StackFrame, sameFrame: boolean): Plan {
    const { debuggee } = this;
    if (frame instanceof ChainFrame) return this.runTo(target, frame.onStack ?? debuggee.stacks.top, sameFrame);
    const { sites, problem } = resolveTarget(debuggee, target);
    if (sites.length === 0) throw new DebuggerError(problem ?? l10n.t('That is not a place in the code.'));
    const views = new Map(sites.map(({ address, view }) => [address, view]));
    const caller = callerOf(frame);
    const { cfa = 0n } = frame;
    const { processor } = debuggee.machine;
    const count = processor.instructionCount;
    return this.plan(frame, async (motions) => {
      const hasReturned = (): boolean => caller !== undefined && motions.sp >= (caller.sp as Address);
      const isThere = (): boolean => views.has(debuggee.pc) && (!sameFrame || (debuggee.stacks.top.cfa ?? 0n) >= cfa);
      await motions.go({
        addresses: [...views.keys(), ...(caller ? [caller.address] : [])],
        accepts: () => processor.instructionCount !== count && (hasReturned() || isThere()),
      });
      return { view: views.get(debuggee.pc) ?? debuggee.code.outermostView(debuggee.pc) };
    });
  }

  private async byInstruction(kind: 'stepi' | 'nexti', motions: Motions): Promise<Arrival> {
    const isSwitchedOut = !motions.isCurrent && !motions.thread.control.kernelThread;
    await motions.comeBack();
    if (!isSwitchedOut) await (kind === 'stepi' ? motions.instruction() : motions.overInstruction());
    return { view: this.debuggee.code.outermostView(this.debuggee.pc) };
  }

  private async outOf(frame: StackFrame, caller: MachineFrame | undefined, motions: Motions): Promise<Arrival> {
    const { debuggee } = this;
    await (caller ? motions.returnTo(resumptionOf(caller)) : motions.runOut());
    const callee = debuggee.pc === caller?.address && frame.function;
    const returned = callee ? debuggee.inspector.returnValue(callee, debuggee.stacks.top.context) : undefined;
    // The optimiser may have moved an instruction of any line to the return address. The call's own line says more.
    const { code, pc } = debuggee;
    const isStray = pc === caller?.address && !code.lineAt(pc)?.isStatement;
    return { view: isStray ? code.innermostView(caller.pc) : code.outermostView(pc), returned };
  }

  /** Adds what all steps share: telling the user when the thread finishes, or is never resumed. */
  private plan(frame: StackFrame, move: (motions: Motions) => Promise<Arrival>): Plan {
    const { debuggee } = this;
    const { thread, cfa, function: stepped } = frame;
    const routine = debuggee.code.routineAt(frame.call.pc)[0]?.start;
    const motions = new Motions(this.runner, thread);
    let { title } = thread;
    return async () => {
      let description: string | undefined;
      let arrival: Arrival | undefined;
      try {
        while (!arrival) {
          try {
            arrival = description === undefined ? await move(motions) : await this.resurface(motions);
          } catch (error) {
            if (!(error instanceof ThreadFinished)) throw error;
            if (error.thread !== thread) title = error.thread.title;
            description ??= l10n.t('{0} finished before the step ended.', title);
          }
        }
      } catch (error) {
        if (error instanceof Interruption) this.explain(error, motions, description);
        throw error;
      }
      debuggee.threads.show(arrival.view);
      const { top } = debuggee.stacks;
      const isSameRoutine = debuggee.code.routineAt(top.call.pc)[0]?.start === routine;
      const newFrame = top.thread.id !== thread.id || top.cfa !== cfa || top.function !== stepped || !isSameRoutine;
      return { reason: 'step', newFrame, description, ...arrival };
    };
  }

  /** After the stepped thread has finished: on to a line of the thread that runs next, outside the switch. */
  private async resurface(motions: Motions): Promise<Arrival> {
    const { code, stacks } = this.debuggee;
    await motions.leave();
    const isCompiled = ({ position, call }: StackFrame): boolean =>
      position !== undefined && call.sp !== undefined && !code.isAssembly(call.pc) && !code.isSystemHeader(position);
    const frame = stacks.current.findFrame(isCompiled);
    if (!frame) return { view: undefined };
    if (frame.call.index > 0) await motions.returnTo(resumptionOf(frame.call));
    return { view: await new LineStep(this.debuggee, motions, 'next', true).settle() };
  }

  private explain({ ending }: Interruption, { thread, isCurrent }: Motions, finished: string | undefined): void {
    const isOver = 'kind' in ending ? ending.signal?.name !== 'SIGKILL' : ending.reason === 'stuck';
    if (finished) this.notice(finished);
    else if (isOver && !isCurrent && !thread.control.kernelThread)
      this.notice(l10n.t('{0} was never resumed.', thread.title));
  }
}
