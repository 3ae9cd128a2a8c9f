import type { Address } from '../../binary/address';
import { memoize } from '../../binary/once';
import { isUserModule } from '../../coroutines/guest';
import type { CoroutineFrame } from '../../coroutines/stackless/frame';
import { inlineChain, type View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import type { MyCode } from '../execution/my-code';
import type { StackFrame } from '../frames/stack-frame';
import { isCoroutineCode, isProtocol } from '../stackless/protocol';

/** The processor is at the start of a statement. With no view, it is at the entry of the stepped call instead. */
export interface Visit {
  readonly view: View | undefined;
  /** The same for all the statements of one pass over a line. */
  readonly line: string;
  /** Of the function. No pass over a line reaches back beyond it. A stackless coroutine's does. */
  readonly entry?: Address;
}

/** The places where a step back may end. */
export interface LineStarts {
  readonly addresses: ReadonlySet<Address>;
  /** Whether the processor is at one of them for the stepped call or thread, and not for some other. */
  isOwn(): boolean;
  visitHere(): Visit | undefined;
  /** Whether the call or thread had begun by now. */
  hasBegun(): boolean;
  /** The same statement may start a new pass over its line, with no other line between. */
  readonly repeats?: boolean;
}

function visitOf(view: View, ...owner: unknown[]): Visit {
  const line = [view.position?.file, view.position?.line, view.function?.entry, ...owner].join();
  return { view, line, entry: inlineChain(view.function).at(-1)?.entry };
}

/** As forward, a step passes over the prologue. */
function isInPrologue({ modules }: Debuggee, pc: Address): boolean {
  const outermost = modules.functionsAt(pc).at(-1);
  return outermost !== undefined && outermost.entry <= pc && pc < outermost.bodyStart;
}

/** The statement that starts at the processor's place in the body of a stackless coroutine. */
function statementOf({ pc }: Debuggee, { routine, birth, resumes }: CoroutineFrame): Visit | undefined {
  const address = Number(pc);
  const body = routine.bodies.find(({ statements }) => statements.has(address));
  if (!body || body.isContinuation(address)) return undefined;
  const { view, line } = visitOf({ function: body.info, position: body.statementAt(address) }, birth, resumes);
  return { view, line };
}

/** Those of one call, and its entry. Code that is inlined into the frame's function is passed over. */
export function startsInCall(debuggee: Debuggee, mine: MyCode, frame: StackFrame): LineStarts {
  const { code, modules, stacks, machine } = debuggee;
  const { cfa, call, thread } = frame;
  const { id, birth } = thread.control;
  const stepped = inlineChain(frame.function);
  const routine = code.routineAt(call.pc);
  const entry = stepped.at(-1)?.entry ?? routine[0]?.start;
  const rows = routine.flatMap((range) => modules.moduleAt(call.pc)?.debug.linesIn(range) ?? []);
  const starts = [
    ...rows.map(({ start }) => start).filter((start) => code.startsLine(start)),
    ...stepped.flatMap(({ inlinedCalls }) => inlinedCalls.map((copy) => copy.entry)),
  ];
  const visits = new Map<Address, Visit>(entry === undefined ? [] : [[entry, { view: undefined, line: 'entry' }]]);
  for (const start of starts) {
    const present = modules.functionsAt(start);
    const view = code.viewFrom(
      start,
      stepped.find((copy) => present.includes(copy)),
    );
    if (mine.includes(view.position) && !isInPrologue(debuggee, start)) visits.set(start, visitOf(view));
  }
  // Other calls of the same function come by often. Each depth is unwound once.
  const others = new Set<string>();
  return {
    addresses: new Set(visits.keys()),
    hasBegun: () => machine.processor.instructionCount >= birth,
    isOwn: () => {
      if (stacks.currentId !== id) return false;
      const depth = `${debuggee.pc} ${debuggee.sp}`;
      if (!others.has(depth) && stacks.current.calls.at(0)?.cfa() !== cfa) others.add(depth);
      return !others.has(depth);
    },
    visitHere: () => visits.get(debuggee.pc),
  };
}

/** Those of one frame of a stackless coroutine, however often it has suspended. */
export function startsInCoroutine(debuggee: Debuggee, { routine, birth }: CoroutineFrame): LineStarts {
  const { stackless } = debuggee;
  const hasRun = (frame: CoroutineFrame): boolean =>
    frame.birth === birth && (frame.hasBegun || frame.resumes > 0 || frame.activation !== undefined);
  return {
    addresses: new Set(routine.bodies.flatMap(({ statements }) => [...statements.keys()].map(BigInt))),
    hasBegun: () => [...stackless.schedule.frames.keys()].some(hasRun),
    repeats: true,
    isOwn: () => stackless.running?.frame.birth === birth,
    visitHere: () => statementOf(debuggee, stackless.running?.frame as CoroutineFrame),
  };
}

/** All that one kernel thread runs, in whichever coroutine. */
export function startsAnywhere(debuggee: Debuggee, mine: MyCode, entersAssembly: boolean): LineStarts {
  const { code, modules, stackless, machine, threads } = debuggee;
  const { tid } = machine.currentThread;
  const rows = modules.all
    .filter(isUserModule)
    .flatMap(({ debug }) =>
      debug.sourceFiles
        .filter((file) => mine.includes({ file, line: 0, column: 0 }))
        .flatMap((file) => debug.statementsOf(file)),
    );
  const viewAt = memoize((pc: Address): View | undefined => {
    const isStart = code.startsLine(pc) && !isInPrologue(debuggee, pc) && (entersAssembly || !code.isAssembly(pc));
    return isStart ? mine.viewAt(pc) : undefined;
  });
  return {
    addresses: new Set(rows.map(({ start }) => start)),
    hasBegun: () => machine.threads.some((thread) => thread.tid === tid),
    repeats: !stackless.isAbsent,
    isOwn: () => machine.currentThread.tid === tid,
    visitHere: () => {
      const { pc } = debuggee;
      const frame = stackless.running?.frame;
      if (isCoroutineCode(debuggee, pc)) return frame && statementOf(debuggee, frame);
      const view = viewAt(pc);
      const isHidden = frame && mine.skipsSystemHeaders && isProtocol(view?.function, frame.routine);
      return view && !isHidden ? visitOf(view, threads.currentId) : undefined;
    },
  };
}
