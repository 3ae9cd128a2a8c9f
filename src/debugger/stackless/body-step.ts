import type { Address } from '../../binary/address';
import type { SourcePosition } from '../../binary/model/program';
import { type Body, isSameLine } from '../../coroutines/stackless/body';
import type { CoroutineFrame } from '../../coroutines/stackless/frame';
import type { View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import { isCoroutineCode, isProtocol } from './protocol';

/** What a step does at an address of the coroutine. */
interface Mark {
  isDue(): boolean;
  /** Without one, the instruction is a call to enter. */
  readonly view?: View;
}

/** The places where a step in one frame of a stackless coroutine may end, however often it suspends on the way. */
export class BodyStep {
  private readonly marks = new Map<Address, Mark[]>();
  private readonly bodies: readonly Body[];

  /**
   * @param line The one that is being left.
   * @param startCount The instruction count at which the step began, where several lines may start at once.
   * @param resumes How often the frame had been resumed when that line began.
   */
  constructor(
    private readonly debuggee: Debuggee,
    readonly frame: CoroutineFrame,
    private readonly line: SourcePosition | undefined,
    startCount: number,
    private readonly resumes = frame.resumes,
  ) {
    this.bodies = frame.routine.bodies;
    const hasMoved = (): boolean => debuggee.machine.processor.instructionCount !== startCount;
    for (const body of this.bodies) {
      // A loop may hold nothing but the suspension, and then comes round to the same line.
      const again = line ? body.startsOf(line) : [];
      for (const [address, positions] of body.statements) {
        const position = positions.findLast((start) => !isSameLine(start, line));
        const view = { function: body.info, position: position ?? line };
        if (position && !body.isContinuation(address)) this.mark(address, { view, isDue: hasMoved });
        else if (again.includes(address)) this.mark(address, { view, isDue: () => this.wasResumed });
      }
      for (const store of line ? body.storesOn(line) : []) {
        const isDue = (): boolean => this.wasResumed && frame.suspension?.address === store;
        this.mark(store, { view: { function: body.info, position: line }, isDue });
      }
    }
  }

  get addresses(): Set<Address> {
    return new Set(this.marks.keys());
  }

  get wasResumed(): boolean {
    return this.frame.resumes > this.resumes;
  }

  /** Undefined unless the processor is in this very frame, at a place to stop at or a call to enter. */
  get here(): Mark | undefined {
    const { stackless, pc } = this.debuggee;
    const marks = this.marks.get(pc);
    const body = marks && this.bodies.find((candidate) => candidate.holds(Number(pc)));
    if (body?.info.inlinedInto) {
      stackless.schedule.settle();
      stackless.inlinedRuns.arriveIn(body.info);
    }
    return marks && stackless.running?.frame === this.frame ? marks.find(({ isDue }) => isDue()) : undefined;
  }

  /** For `step`: the line's calls, until it suspends. */
  enterCalls(skipsLibrary: boolean): this {
    const { debuggee, frame, line } = this;
    const { code, modules } = debuggee;
    const isDue = (): boolean => !this.wasResumed;
    for (const body of line ? this.bodies : []) {
      for (const { address, flow, target } of body.graph.operations.values()) {
        if (flow !== 'call' || !isSameLine(body.positionAt(address), line)) continue;
        const callee = target === undefined ? undefined : modules.functionsAt(BigInt(target)).at(-1);
        const within = [callee, ...modules.functionsAt(BigInt(address))];
        if (skipsLibrary && within.some((info) => isProtocol(info, frame.routine))) continue;
        if (target === undefined || !isCoroutineCode(debuggee, BigInt(target)) || !skipsLibrary)
          this.mark(address, { isDue });
      }
      for (const copy of body.info.inlinedCalls) {
        const { calledAt, declaredAt, entry } = copy;
        if (!isSameLine(calledAt, line) || !declaredAt || debuggee.stackless.routineOf(copy)) continue;
        if (skipsLibrary && (code.isSystemHeader(declaredAt) || isProtocol(copy, frame.routine))) continue;
        this.mark(Number(entry), { view: code.viewFrom(entry, copy), isDue });
      }
    }
    return this;
  }

  /** For `finish` in `inner`: as soon as this frame goes on, in the middle of its line. */
  stopAfter(inner: CoroutineFrame): this {
    const isDue = (): boolean => inner.isFinished || this.wasResumed;
    const call = inner.activation?.isRamp ? this.debuggee.stackless.schedule.guest.word(inner.activation.base - 8) : 0;
    for (const body of this.bodies) {
      const { graph } = body;
      const resumptions = graph.forward(graph.roots, (address) => body.lineOf(address) !== undefined);
      for (const address of graph.isInside(call) ? [...resumptions, call] : resumptions) {
        const position = address === call ? this.line : body.positionAt(address);
        this.mark(address, { view: { function: body.info, position }, isDue });
      }
    }
    return this;
  }

  private mark(address: number, mark: Mark): void {
    const key = BigInt(address);
    this.marks.set(key, [...(this.marks.get(key) ?? []), mark]);
  }
}
