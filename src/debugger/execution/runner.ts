import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Address } from '../../binary/address';
import type { Finding } from '../../coroutines/checks/types';
import { describeUnsupported, Signal, signalDescription, signalName } from '../../emu/linux';
import type { KernelThread, Stop } from '../../emu/machine';
import type { Exited } from '../api';
import type { Triggers } from '../breakpoints/triggers';
import type { Debuggee } from '../debuggee';
import { describeCrash, type Transfer } from './crash';
import { findingsAt } from './findings';
import type { Report } from './traps';

/** In instructions. A pause waits for the slice, so slices are short while code is being translated or is slow. */
const SHORT_SLICE = 10_000;
const LONG_SLICE = 200_000;
const MILLISECONDS_PER_SLICE = 2;
const MILLISECONDS_PER_TURN = 10;
const NOWHERE: ReadonlySet<Address> = new Set();

/** Ends a command before it has done what it was asked. */
export class Interruption extends Error {
  constructor(readonly ending: Report | Exited) {
    super('The command was interrupted');
  }
}

/** When a run has gone far enough. */
export interface Goal {
  readonly addresses: ReadonlySet<Address>;
  /** Asked at each of `addresses`, in any thread. */
  isAt(): boolean;
  /** Asked when `wantsTransfer` or a tracker's listener has called for a stop. */
  isMet?(): boolean;
  /** Told of each jump that follows a load of `rsp`: a switch, a longjmp, or an exception's landing. */
  wantsTransfer?(from: number): boolean;
}

export function exitOf(status: number, signal: number | undefined): Exited {
  if (signal === undefined) return { kind: 'exited', status };
  return { kind: 'exited', status, signal: { name: signalName(signal), meaning: signalDescription(signal) } };
}

export const KILLED = exitOf(128 + Signal.KILL, Signal.KILL);

/**
 * Moves the machine, in turns short enough for the host to answer requests between them. Whatever should stop the
 * program on the way, such as a breakpoint, a signal or a pause, is thrown as an `Interruption`.
 */
export class Runner {
  private goal: Goal | undefined;
  /** The last goal's addresses. They stay until the command ends, since the next goal often has the same. */
  private armed = NOWHERE;
  private request: 'pause' | 'kill' | undefined;
  private waiting?: AbortController;
  private turnEnds = 0;
  private slice = SHORT_SLICE;
  /** The position whose breakpoints have had their say, and must not have it again. */
  private readonly visited = { count: -1, pc: 0n };
  /** The instruction count at the last fault. */
  lastFault = -1;
  readonly lastTransfer: Transfer = { from: 0, count: -1 };

  constructor(
    readonly debuggee: Debuggee,
    private readonly triggers: Triggers,
    private readonly onFinding: (finding: Finding) => void,
  ) {
    const { processor } = debuggee.machine;
    const tracker = processor.stacks.observer;
    processor.stacks.observer = {
      stackLoadFound: (address, reachedFrom) => tracker?.stackLoadFound(address, reachedFrom),
      transferred: (kind, from) => {
        tracker?.transferred(kind, from);
        this.lastTransfer.from = from;
        this.lastTransfer.count = processor.instructionCount;
        if (this.goal?.wantsTransfer?.(from)) processor.requestStop();
      },
    };
  }

  get isKilled(): boolean {
    return this.request === 'kill';
  }

  /** Whether it is time to `breathe`. */
  get isTurnOver(): boolean {
    return performance.now() > this.turnEnds;
  }

  interrupt(request: 'pause' | 'kill'): void {
    if (this.request !== 'kill') this.request = request;
    this.waiting?.abort();
  }

  /** Carries out one command. It starts in a later turn, so that the caller can answer its own caller first. */
  async perform(plan: () => Promise<Report>): Promise<Report | Exited> {
    try {
      await this.breathe();
      return await plan();
    } catch (error) {
      if (error instanceof Interruption) return error.ending;
      throw error;
    } finally {
      if (this.request !== 'kill') {
        this.request = undefined;
        this.arm(NOWHERE);
      }
    }
  }

  async forever(): Promise<never> {
    for (;;) await this.run({ addresses: NOWHERE, isAt: () => false });
  }

  async run(goal: Goal): Promise<void> {
    const { debuggee } = this;
    this.arm(goal.addresses);
    this.goal = goal;
    debuggee.machine.processor.stacks.isFollowedClosely = goal.wantsTransfer !== undefined;
    try {
      for (;;) {
        let started = performance.now();
        if (started > this.turnEnds) started = await this.breathe();
        const stop = debuggee.machine.run(this.slice);
        if (stop.kind === 'limit') {
          const isQuick = performance.now() - started < MILLISECONDS_PER_SLICE;
          this.slice = isQuick ? Math.min(2 * this.slice, LONG_SLICE) : SHORT_SLICE;
        }
        this.absorb(stop);
        if (stop.kind === 'idle') await this.idle();
        const isAt = stop.kind === 'breakpoint' && goal.addresses.has(debuggee.pc) && goal.isAt();
        const isMet = isAt || (stop.kind !== 'limit' && stop.kind !== 'idle' && goal.isMet?.());
        if (stop.kind === 'breakpoint' || isMet) this.visit();
        if (isMet) return;
      }
    } finally {
      this.goal = undefined;
      debuggee.machine.processor.stacks.isFollowedClosely = false;
    }
  }

  /** Runs one instruction of the current kernel thread, however long the kernel holds it up or runs others. */
  async instruction(): Promise<void> {
    const { machine } = this.debuggee;
    const thread = machine.currentThread;
    const isReady = (): boolean => machine.currentThread === thread && thread.state === 'runnable';
    if (this.isTurnOver) await this.breathe();
    for (let hasRun = false; !hasRun;) {
      const { rip } = thread.registers;
      const count = machine.processor.instructionCount;
      this.absorb(machine.step());
      if (!machine.threads.includes(thread)) return;
      hasRun = thread.registers.rip !== rip || (isReady() && machine.processor.instructionCount !== count);
      if (!isReady()) await this.untilScheduled(thread);
    }
    this.visit();
  }

  /** Runs until that kernel thread is about to go on from where it is. */
  async untilScheduled(thread: KernelThread): Promise<void> {
    const { machine } = this.debuggee;
    await this.run({ addresses: new Set([thread.registers.rip]), isAt: () => machine.currentThread === thread });
  }

  /** The program is shown at this position, so going on from it must not hit a breakpoint that is set on it later. */
  markVisited(): boolean {
    const { visited, debuggee } = this;
    const { instructionCount } = debuggee.machine.processor;
    const { pc } = debuggee;
    if (visited.count === instructionCount && visited.pc === pc) return false;
    visited.count = instructionCount;
    visited.pc = pc;
    return true;
  }

  private visit(): void {
    const report = this.markVisited() && this.debuggee.traps.spring(this.debuggee.pc);
    if (report) throw new Interruption(report);
  }

  private arm(addresses: ReadonlySet<Address>): void {
    const { processor } = this.debuggee.machine;
    for (const address of addresses) if (!this.armed.has(address)) processor.addBreakpoint(address);
    for (const address of this.armed) if (!addresses.has(address)) processor.removeBreakpoint(address);
    this.armed = addresses;
  }

  private absorb(stop: Stop): void {
    this.debuggee.hasRun();
    const found = findingsAt(this.debuggee, stop);
    for (const finding of found) this.onFinding(finding);
    const findings = found.filter(({ severity }) => severity === 'error');
    const ending = this.endingOf(stop) ?? this.triggers.happened();
    if (findings.length > 0) throw new Interruption({ ...(ending ?? { reason: 'check' }), findings });
    if (ending) throw new Interruption(ending);
  }

  private endingOf(stop: Stop): Report | Exited | undefined {
    switch (stop.kind) {
      case 'exited':
        return exitOf(stop.status, stop.signal);
      case 'watchpoint':
        return this.triggers.accessed(stop.hits);
      case 'stuck':
        return { reason: 'stuck', description: stop.message };
      case 'unsupported':
        return { reason: 'stuck', description: describeUnsupported(stop) };
      case 'signal': {
        const { signal, fault } = stop;
        if (fault) this.lastFault = this.debuggee.machine.processor.instructionCount;
        if (!this.triggers.stopsOnSignal() && !stop.isFatal && !fault) return undefined;
        // A trap that nothing handles is meant for the debugger, so the program can go on after it.
        const isOurs = signal === Signal.TRAP && stop.isFatal;
        if (isOurs) this.debuggee.machine.discardSignal();
        const isFatal = stop.isFatal && !isOurs;
        const description = fault && describeCrash(this.debuggee, fault, this.lastTransfer);
        return { reason: 'signal', name: signalName(signal), meaning: signalDescription(signal), isFatal, description };
      }
      default:
        return undefined;
    }
  }

  private async idle(): Promise<void> {
    this.waiting = new AbortController();
    if (!this.request) await this.debuggee.machine.idle(this.waiting.signal);
    this.waiting = undefined;
    this.obey();
  }

  /** Gives the time at which the new turn starts. */
  async breathe(): Promise<number> {
    await nextTurn();
    this.obey();
    const now = performance.now();
    this.turnEnds = now + MILLISECONDS_PER_TURN;
    return now;
  }

  private obey(): void {
    if (this.request === 'kill') throw new Interruption(KILLED);
    if (this.request !== 'pause') return;
    const { isTravelling, machine } = this.debuggee;
    if (!isTravelling && machine.currentThread.state === 'runnable') this.visit();
    throw new Interruption({ reason: 'pause' });
  }
}
