import * as l10n from '@vscode/l10n';
import type { CoroutineFrame } from '../../coroutines/stackless/frame';
import type { Creation } from '../../coroutines/types';
import type { BackwardStepKind } from '../api';
import { sameLine, type View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import { callerOf } from '../execution/commands';
import { MyCode } from '../execution/my-code';
import type { Report } from '../execution/traps';
import type { StackFrame } from '../frames/stack-frame';
import { type BackMotions, Hit, StartOfHistory } from './back-motions';
import { partsOf } from './frame-parts';
import { type LineStarts, startsAnywhere, startsInCall, startsInCoroutine, type Visit } from './line-starts';
import type { Found } from './search';

/**
 * Steps backwards. A step by line undoes a forward one: it ends where the line before began, or where this one did if
 * it is half done. As forwards, `next` belongs to one call of one thread, however many others ran between, while
 * `step`, assembly and steps by instruction follow the processor.
 */
export class BackSteps {
  private readonly debuggee: Debuggee;
  private readonly mine: MyCode;
  description: string | undefined;

  constructor(
    private readonly motions: BackMotions,
    private readonly kind: BackwardStepKind,
    skipsSystemHeaders: boolean,
  ) {
    this.debuggee = motions.debuggee;
    this.mine = new MyCode(this.debuggee.code, skipsSystemHeaders);
  }

  async from(frame: StackFrame): Promise<View | undefined> {
    const { kind, debuggee } = this;
    if (kind === 'out') return this.outOf(frame);
    if (kind === 'next' || kind === 'step') return this.byLine(frame);
    const { id, kernelThread, birth } = frame.thread.control;
    if (!kernelThread) {
      if (!(await this.motions.toSuspension(id, birth))) throw new StartOfHistory();
    } else if (kind === 'nexti' && kernelThread === debuggee.machine.currentThread) {
      await this.motions.overInstruction();
    } else {
      await this.motions.instruction(kernelThread);
    }
    return debuggee.code.outermostView(debuggee.pc);
  }

  /** From the last instruction that a coroutine runs before a switch, to where its own code gives up control. */
  async outOfSwitch(): Promise<View | undefined> {
    const frame = this.debuggee.threads.current.findFrame((candidate) => this.isMine(candidate));
    return frame && partsOf(frame).coroutine ? this.inFrame(frame) : this.outToCaller(undefined);
  }

  /** From inside a library to the call that created a coroutine, or else to the nearest call of the user's. */
  async outToCaller(creation: Creation | undefined): Promise<View | undefined> {
    const { code, stacks } = this.debuggee;
    const isCreator = ({ address, position }: StackFrame): boolean =>
      address === creation?.returnAddress && sameLine(position, creation.position);
    const frame = stacks.current.findFrame(isCreator) ?? stacks.current.findFrame((other) => this.isMine(other));
    if (!frame) return undefined;
    const { function: info, position, call } = frame;
    const isThere = call.index === 0 || (await this.motions.toCall(frame.thread.id, call));
    return isThere && code.hasLines(this.debuggee.pc) ? { function: info, position } : undefined;
  }

  private async byLine(selected: StackFrame): Promise<View | undefined> {
    const { debuggee, kind } = this;
    const { code } = debuggee;
    const isCurrent = selected.thread.id === debuggee.threads.currentId;
    const isInside = isCurrent && selected.call.index === 0 && selected.call.live !== undefined;
    if (isInside && code.isAssembly(debuggee.pc)) return this.inAssembly();
    const frame = selected.thread.findFrame((candidate) => this.isMine(candidate), selected.level);
    // There is no line to go back to the start of, as after a jump to nowhere.
    if (!frame && isInside && selected.thread.truncated) return void (await this.motions.instruction());
    return frame && (kind === 'next' || !isCurrent) ? this.inFrame(frame) : this.inAnyFrame(true);
  }

  private isMine(frame: StackFrame): boolean {
    const isCoroutine = partsOf(frame).coroutine !== undefined;
    const isInSwitch = this.debuggee.code.isAssembly(frame.call.pc);
    return isCoroutine || (frame.cfa !== undefined && this.mine.includes(frame.position) && !isInSwitch);
  }

  private async inAssembly(): Promise<View | undefined> {
    const { debuggee, motions } = this;
    const { code } = debuggee;
    do await (this.kind === 'step' ? motions.instruction() : motions.overInstruction());
    while (code.isAssembly(debuggee.pc) && code.lineAt(debuggee.pc)?.start !== debuggee.pc);
    return code.isAssembly(debuggee.pc) ? undefined : this.toStartOfLine();
  }

  /** From a place that a call or a switch was made at. */
  private async toStartOfLine(): Promise<View | undefined> {
    const { code, pc, threads } = this.debuggee;
    const frame = threads.current.findFrame((candidate) => this.isMine(candidate));
    if (frame?.call.index === 0 && code.startsLine(pc)) return this.mine.viewAt(pc);
    return frame ? this.inFrame(frame) : this.inAnyFrame(false);
  }

  private async inFrame(frame: StackFrame): Promise<View | undefined> {
    const { id, title } = frame.thread;
    const { coroutine, onStack = frame } = partsOf(frame);
    const view = await (coroutine ? this.inChain(coroutine) : this.inCall(onStack));
    if (this.debuggee.threads.currentId !== id) {
      this.description ??= l10n.t('The step went back past the start of {0}.', title);
    }
    return view;
  }

  private async inCall(frame: StackFrame): Promise<View | undefined> {
    const { debuggee } = this;
    const { pc, modules, stacks } = debuggee;
    const isRunning = frame.call.index === 0 && frame.thread.id === stacks.currentId;
    if (isRunning && pc === modules.functionsAt(pc).at(-1)?.entry) return this.leaveByEntry();
    const visit = await this.toLineOrStay(startsInCall(debuggee, this.mine, frame));
    return visit ? (visit.view ?? this.leaveByEntry()) : this.inAnyFrame(false);
  }

  /** Before the first line of a stackless coroutine comes that of its awaiter, or else whatever resumed it. */
  private async inChain(frame: CoroutineFrame): Promise<View | undefined> {
    const candidates = [frame, frame.outer].flatMap((each) => (each ? startsInCoroutine(this.debuggee, each) : []));
    for (const starts of candidates) {
      const visit = await this.toLineOrStay(starts);
      if (visit) return visit.view;
    }
    return this.inAnyFrame(false);
  }

  /** From a function's first instruction to the line that called it, or that started its thread. */
  private async leaveByEntry(): Promise<View | undefined> {
    const { debuggee } = this;
    const id = debuggee.stacks.currentId;
    await this.motions.instruction();
    return debuggee.stacks.currentId === id || !debuggee.code.isAssembly(debuggee.pc)
      ? this.toStartOfLine()
      : this.inAnyFrame(false);
  }

  private async inAnyFrame(entersAssembly: boolean): Promise<View | undefined> {
    const { debuggee } = this;
    const { traveller } = this.motions;
    const { kind, birth } = debuggee.tracker.current;
    const visit = await this.toLine(startsAnywhere(debuggee, this.mine, entersAssembly));
    if (visit) return visit.view;
    if (kind !== 'kernel' || birth <= traveller.history.startCount) throw new StartOfHistory();
    // Its parent is about to make the system call that starts it.
    await traveller.goToCount(birth - 1);
    return this.toStartOfLine();
  }

  private async toLineOrStay(starts: LineStarts): Promise<Visit | undefined> {
    const { traveller } = this.motions;
    const { here } = traveller;
    const visit = await this.toLine(starts);
    if (!visit) await traveller.goTo(here);
    return visit;
  }

  /** Finds the last statement, and then the first of the statements of that line that lead up to it. */
  private async toLine(starts: LineStarts): Promise<Visit | undefined> {
    const { motions, debuggee } = this;
    const { traveller, search } = motions;
    const { addresses, isOwn, visitHere, hasBegun: mayBeEarlier } = starts;
    const visit = (): Visit | undefined => (isOwn() ? visitHere() : undefined);
    const last = await motions.find({ addresses, at: visit, mayBeEarlier });
    if (!last) return undefined;
    const { line, view, entry } = last.value;
    if (!view) return traveller.goTo(last).then(() => last.value);
    let hit: Found<Report> | undefined;
    const others = new Set(addresses);
    const before = await search.last(last.moment, {
      addresses: others,
      mayBeEarlier,
      hit: motions.onHit((found) => void (found.moment > (hit?.moment ?? -1) && (hit = found))),
      at: () => {
        if (!isOwn()) return undefined;
        const found = visitHere();
        if (debuggee.pc === entry || (found && found.line !== line)) return true;
        // A loop on one line may go round very often.
        if (!starts.repeats) others.delete(debuggee.pc);
        return undefined;
      },
    });
    await traveller.goTo(before ?? { moment: search.searchedFrom - 1 });
    const at = (): Visit | undefined => (visit()?.line === line ? visit() : undefined);
    const first = (await search.first(last.moment + 1, { addresses, at })) ?? last;
    const stop = hit && hit.moment >= first.moment ? hit : undefined;
    await traveller.goTo(stop ?? first);
    if (stop) throw new Hit(stop.value);
    return first.value;
  }

  private async outOf(selected: StackFrame): Promise<View | undefined> {
    const { debuggee, motions } = this;
    const { code, stacks } = debuggee;
    const { coroutine, onStack: frame } = partsOf(selected);
    if (coroutine?.outer) return this.inFrame(selected.thread.frame(selected.level + 1) as StackFrame);
    if (!frame) return this.inFrame(selected);
    const { cfa, function: info, thread } = frame;
    const caller = callerOf(frame);
    const isInlined = frame.kind === 'inlined' && !coroutine;
    if (!isInlined && caller && !caller.stack.isSignalFrame(caller) && (await motions.toCall(thread.id, caller))) {
      return code.innermostView(debuggee.pc);
    }
    // It was entered with no call: it is inlined, a signal handler, or the first function of a coroutine.
    const entry = (isInlined ? info?.entry : code.routineAt(frame.call.pc)[0]?.start) ?? 0n;
    const at = (): true | undefined => (stacks.currentId === thread.id && stacks.top.cfa === cfa) || undefined;
    await motions.goToLast({ addresses: new Set([entry]), at }, debuggee.machine.moment + 1);
    if (isInlined) return code.viewFrom(entry, info?.inlinedInto);
    await motions.instruction();
    return undefined;
  }
}
