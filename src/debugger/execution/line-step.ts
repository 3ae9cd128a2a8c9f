import { type Address, inRanges } from '../../binary/address';
import { type CodeMap, sameLine, type View } from '../code/code-map';
import { flowAt } from '../code/decode';
import type { Debuggee } from '../debuggee';
import type { MachineFrame } from '../frames/machine-frame';
import type { StackFrame } from '../frames/stack-frame';
import { isCoroutineCode } from '../stackless/protocol';
import { type Follow, type Motions, resumptionOf } from './motions';
import { isIndirect, MyCode } from './my-code';
import { type LineStepKind, StepRange } from './step-range';

/** After this many indirect calls that led nowhere, library code is left to run at full speed. */
const MAX_FALSE_DOORS = 2000;
/** A signal handler's frames may lie on a higher stack, so this many are searched before addresses are compared. */
const HANDLER_FRAMES = 3;

const always: Follow = () => true;

/** Where a step has got to: its end, more of a line to run, or some place that it has yet to make sense of. */
type Progress = { readonly end: View | undefined } | StepRange | 'adrift';

/**
 * `next`, `step` and `until`, and the way out of an inlined function.
 *
 * A step belongs to one call of one thread, known by its CFA. It finds the exits of the line by decoding, and runs to
 * them at full speed; only a `ret`, an indirect jump, or a call to step into is run alone. After each move it asks
 * where it is: in a callee, which it enters or runs out of; in the same call, where `StepRange` rules; or outside,
 * after a return, a longjmp or an exception, where it finishes the line that it has come to.
 *
 * Over a switch, `next` waits for its thread to come back, and `step` follows. In assembly both go by instruction,
 * and so follow the processor.
 */
export class LineStep {
  private readonly code: CodeMap;
  private readonly mine: MyCode;
  private readonly follow: Follow | undefined;

  constructor(
    private readonly debuggee: Debuggee,
    private readonly motions: Motions,
    private readonly kind: LineStepKind,
    skipsSystemHeaders: boolean,
  ) {
    this.code = debuggee.code;
    this.mine = new MyCode(debuggee.code, skipsSystemHeaders);
    this.follow = kind === 'step' ? always : undefined;
  }

  async from(frame: StackFrame): Promise<View | undefined> {
    return this.complete(await this.begin(frame));
  }

  /** From wherever the processor is, to the start of a line. */
  settle(): Promise<View | undefined> {
    return this.complete('adrift');
  }

  private async complete(progress: Progress): Promise<View | undefined> {
    while (progress === 'adrift' || progress instanceof StepRange) {
      progress = progress === 'adrift' ? await this.land() : await this.advance(progress);
    }
    return progress.end;
  }

  private async begin(selected: StackFrame): Promise<Progress> {
    const { motions, code } = this;
    if (selected.thread.state === 'new') {
      const { entry } = selected.thread.control;
      await motions.comeBack();
      const isAhead = entry && code.hasLines(entry.function) && this.debuggee.pc !== entry.function;
      if (isAhead) await motions.go({ addresses: [entry.function], accepts: (isAtAddress) => isAtAddress });
      return this.intoCoroutine();
    }
    const isInside = motions.isCurrent && selected.call.index === 0;
    if (isInside && !code.hasLines(selected.call.pc)) return this.leaveRoutine(selected);
    if (isInside && (code.isAssembly(selected.call.pc) || selected.cfa === undefined))
      return this.byInstruction(selected);

    const frame = isInside ? selected : this.firstOfMine(selected.level);
    const range = frame && this.rangeOf(frame.call, frame);
    if (!isInside) await motions.returnTo(resumptionOf((frame ?? selected).call));
    return range ?? (frame ? 'adrift' : { end: undefined });
  }

  private rangeOf(call: MachineFrame, view: View): StepRange | undefined {
    const cfa = call.cfa();
    return cfa === undefined ? undefined : new StepRange(this.code, this.mine, this.kind, call.pc, cfa, view);
  }

  private firstOfMine(level: number, isWanted = (_: StackFrame): boolean => true): StackFrame | undefined {
    const thread = this.debuggee.stacks.get(this.motions.thread.id);
    const accept = (frame: StackFrame): boolean =>
      frame.call.sp !== undefined && this.mine.includes(frame.position) && isWanted(frame);
    return thread?.findFrame(accept, level);
  }

  private callerOfMine(): MachineFrame | undefined {
    return this.firstOfMine(0, ({ call }) => call.index > 0)?.call;
  }

  /** Without lines, a step goes to the end of the function, as in gdb. If that is a switch routine, it follows. */
  private async leaveRoutine({ call }: StackFrame): Promise<Progress> {
    const { motions } = this;
    const routine = this.code.routineAt(call.pc);
    const follow = this.follow ?? ((from: Address): boolean => inRanges(routine, from));
    const withLines = this.callerOfMine();
    const caller = withLines ?? call.caller;
    await (caller ? motions.returnTo(resumptionOf(caller), follow) : motions.runOut(follow));
    return withLines || !motions.isCurrent ? 'adrift' : { end: undefined };
  }

  private async byInstruction({ position }: StackFrame): Promise<Progress> {
    const { motions, debuggee, code } = this;
    do {
      const { pc } = debuggee;
      await (this.kind === 'step' ? motions.instruction() : motions.overInstruction());
      const flow = debuggee.pc === pc ? flowAt(code.read, pc) : undefined;
      // Only an instruction with `rep` stays where it is without jumping.
      if (flow?.kind === 'next') await motions.returnTo({ address: flow.next, sp: motions.sp });
    } while (motions.isCurrent && sameLine(code.lineAt(debuggee.pc), position));
    return 'adrift';
  }

  /** How many calls deep inside the range's call the thread is. Negative if that call is gone. */
  private depthIn(range: StepRange): number {
    const { calls } = this.debuggee.stacks.current;
    for (let call = calls.at(0); call; call = call.caller) {
      const cfa = call.cfa();
      if (cfa === range.cfa) return call.index;
      if (cfa !== undefined && cfa > range.cfa && call.index >= HANDLER_FRAMES) break;
    }
    return -1;
  }

  private async advance(range: StepRange): Promise<Progress> {
    const { motions, debuggee, kind } = this;
    if (!motions.isCurrent) {
      if (kind === 'step') return 'adrift';
      await motions.comeBack();
    }
    const { pc } = debuggee;
    const depth = this.depthIn(range);
    if (depth < 0) return kind === 'out' ? { end: this.code.outermostView(pc) } : 'adrift';
    if (depth > 0 || !inRanges(range.routine, pc)) return this.inCallee(range, depth);

    const ruling = range.rule(pc);
    if (ruling.action === 'stop') return { end: ruling.view };
    if (ruling.action === 'adopt') return this.rangeOf(debuggee.stacks.top.call, ruling.view) ?? 'adrift';
    await (range.mustWatch(pc) ? motions.instruction() : this.runToExit(range));
    return range;
  }

  private runToExit(range: StepRange): Promise<void> {
    const { debuggee, motions } = this;
    // Deeper calls of the same function come by often. Each depth is unwound once.
    const deeper = new Map<Address, Address>();
    const accepts = (isAtAddress: boolean): boolean => {
      const { pc } = debuggee;
      const { sp } = motions;
      if (isAtAddress && sp <= (deeper.get(pc) ?? -1n)) return false;
      const isOutside = (debuggee.stacks.current.calls.at(0)?.cfa() ?? sp) >= range.cfa;
      if (!isOutside) deeper.set(pc, sp);
      return isOutside;
    };
    return motions.go({ addresses: range.exitsFrom(debuggee.pc), accepts, follow: this.follow });
  }

  /** @param depth 0 after a tail call, which has taken the place of the range's call. */
  private async inCallee(range: StepRange, depth: number): Promise<Progress> {
    const { motions, debuggee } = this;
    if (range.continuesAt(debuggee.pc)) return 'adrift';
    const back = depth > 0 ? debuggee.stacks.current.calls.at(depth) : this.callerOfMine();
    if (this.kind === 'step') {
      if (this.mine.viewAt(debuggee.pc)) return 'adrift';
      await this.seek(back, false);
    } else {
      await (back ? motions.returnTo(resumptionOf(back)) : motions.runOut());
    }
    return range;
  }

  /** Makes sense of a place that a call, a return or a switch has led to. */
  private async land(): Promise<Progress> {
    const { motions, debuggee, code } = this;
    const hasSwitched = !motions.isCurrent;
    motions.adoptCurrent();
    const { pc } = debuggee;
    // The lines of a stackless coroutine take more than one call to run, so they are stepped elsewhere.
    if (isCoroutineCode(debuggee, pc)) return { end: undefined };
    const { call } = debuggee.stacks.top;
    const view = this.mine.viewAt(pc);
    if (view) {
      if (code.isAssembly(pc)) return { end: undefined };
      const outermost = code.modules.functionsAt(pc).at(-1);
      if (outermost?.entry === pc && this.mine.includes(outermost.declaredAt ?? view.position))
        return this.pastPrologue(call, outermost.bodyStart);
      const start = code.outermostView(pc);
      if (code.startsLine(pc) && this.mine.includes(start.position)) return { end: start };
      // An instruction that the optimiser has moved here does not mean that its line has begun.
      const hasBegun = code.lineAt(pc)?.isStatement && !code.inlinedCallAt(pc, view.function);
      return this.rangeOf(call, hasBegun ? view : { ...view, position: undefined }) ?? { end: view };
    }
    const back = this.callerOfMine();
    if (!back && hasSwitched) return this.intoCoroutine();
    if (!back && call.stack.truncated) return { end: undefined };
    if (this.kind === 'step') await this.seek(back, false);
    else await (back ? motions.returnTo(resumptionOf(back)) : motions.runOut());
    return 'adrift';
  }

  /** In a coroutine that has not reached the user's code yet: through the library's trampolines, up to that code. */
  private async intoCoroutine(): Promise<Progress> {
    const { debuggee, motions } = this;
    if (this.mine.viewAt(debuggee.pc)) return 'adrift';
    const hasLines = debuggee.modules.all.some(({ debug }) => !debug.isEmpty);
    return motions.thread.isCoroutine && hasLines && (await this.seek(undefined, true)) ? 'adrift' : { end: undefined };
  }

  private async pastPrologue(call: MachineFrame, bodyStart: Address): Promise<Progress> {
    const { motions, debuggee } = this;
    if (bodyStart !== call.address) {
      const addresses = [bodyStart, ...(call.caller ? [call.caller.address] : [])];
      await motions.go({ addresses, accepts: () => true });
    }
    return debuggee.pc === bodyStart ? { end: this.code.outermostView(bodyStart) } : 'adrift';
  }

  /**
   * Runs library code until it calls the user's, switches, or returns to `back`.
   * False, without moving, if it can do none of these.
   */
  private async seek(back: MachineFrame | undefined, crossesLineless: boolean): Promise<boolean> {
    const { motions, debuggee, mine, code } = this;
    const starts: Address[] = [];
    for (let call = debuggee.stacks.current.calls.at(0); call && call !== back; call = call.caller) {
      starts.push(call.address);
    }
    const searched = new Set<Address>();
    const doors = new Set(mine.doors(starts, searched, crossesLineless));
    if (crossesLineless && doors.size === 0) return false;
    const resumption = back && resumptionOf(back);
    const isBack = (): boolean => resumption !== undefined && motions.sp >= resumption.sp;

    for (let falseDoors = 0; motions.isCurrent && !mine.viewAt(debuggee.pc) && !isBack(); falseDoors++) {
      if (falseDoors === MAX_FALSE_DOORS) doors.clear();
      if (doors.has(debuggee.pc) && isIndirect(flowAt(code.read, debuggee.pc))) {
        await motions.instruction();
        for (const door of mine.doors([debuggee.pc], searched, crossesLineless)) doors.add(door);
      } else {
        const accepts = (isAtAddress: boolean): boolean => (isAtAddress && doors.has(debuggee.pc)) || isBack();
        await motions.go({
          addresses: [...doors, ...(resumption ? [resumption.address] : [])],
          accepts,
          follow: always,
        });
      }
    }
    return true;
  }
}
