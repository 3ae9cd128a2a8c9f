import type { Address } from '../../binary/address';
import type { Machine } from '../../emu/machine';
import { callsEndingAt, flowAt } from '../code/decode';
import type { Debuggee } from '../debuggee';
import { Interruption } from '../execution/runner';
import type { Report } from '../execution/traps';
import type { MachineFrame } from '../frames/machine-frame';
import type { Found, Search, Sought } from './search';
import type { Position, Traveller } from './traveller';

/** A command that goes back has got to the earliest moment that there is. */
export class StartOfHistory extends Error {}

/** A breakpoint was hit on the way back, and the machine is there. */
export class Hit extends Interruption {
  constructor(readonly report: Report) {
    super(report);
  }
}

/** The ways to go back that commands are made of. Each leaves the machine at its end, or throws. */
export class BackMotions {
  readonly debuggee: Debuggee;
  private readonly machine: Machine;
  /** Breakpoints here are not hit again by leaving. */
  private readonly origin: { readonly count: number; readonly pc: Address };

  constructor(
    readonly traveller: Traveller,
    readonly search: Search,
    private readonly obeysBreakpoints: boolean,
  ) {
    ({ debuggee: this.debuggee, machine: this.machine } = traveller);
    this.origin = { count: this.machine.processor.instructionCount, pc: this.debuggee.pc };
  }

  /** For `Sought.hit`. */
  onHit<Value>(use: (hit: Found<Report>) => Value | undefined): Sought<Value>['hit'] {
    const { origin, machine, debuggee } = this;
    const isOrigin = (): boolean => machine.processor.instructionCount === origin.count && debuggee.pc === origin.pc;
    return this.obeysBreakpoints
      ? (hit) => (hit.value.reason !== 'data' && isOrigin() ? undefined : use(hit))
      : undefined;
  }

  /** The last find, without going there. A breakpoint that was hit since is gone to, and thrown. */
  async find<Value>(sought: Sought<Value>, before = this.machine.moment): Promise<Found<Value> | undefined> {
    const hit = this.onHit(({ value }) => new Hit(value));
    const found = await this.search.last<Value | Hit>(before, { ...sought, hit });
    if (!(found?.value instanceof Hit)) return found as Found<Value> | undefined;
    await this.traveller.goTo(found);
    throw found.value;
  }

  async goToLast<Value>(sought: Sought<Value>, before?: number): Promise<Value> {
    const found = await this.find(sought, before);
    if (!found) throw new StartOfHistory();
    await this.traveller.goTo(found);
    return found.value;
  }

  /** Undoes one instruction of a kernel thread, or its entry to a signal handler, whatever others have run since. */
  async instruction(thread = this.machine.currentThread): Promise<void> {
    const { machine, traveller } = this;
    let { tid } = thread;
    const { rip } = thread.registers;
    for (;;) {
      if (machine.currentThread.tid !== tid) tid = await this.toLastTurn(tid);
      if (machine.moment <= traveller.history.start) throw new StartOfHistory();
      const count = machine.processor.instructionCount;
      await traveller.goTo({ moment: machine.moment - 1 });
      const hasMoved = machine.processor.instructionCount !== count || this.debuggee.pc !== rip;
      if (hasMoved && machine.currentThread.tid === tid) return;
    }
  }

  /** One instruction, or all of a call that has just returned. The return of a switch is followed. */
  async overInstruction(): Promise<void> {
    const { debuggee } = this;
    const { pc, sp } = debuggee;
    const id = debuggee.stacks.currentId;
    await this.instruction();
    const hasReturned = flowAt(debuggee.code.read, debuggee.pc)?.kind === 'return' && debuggee.stacks.currentId === id;
    if (hasReturned) await this.toCall(id, { address: pc, sp });
  }

  /** To the instruction that made the call which a frame waits for. False, without moving, if there is none. */
  async toCall(threadId: number, { address, sp }: Pick<MachineFrame, 'address' | 'sp'>): Promise<boolean> {
    const { debuggee } = this;
    const addresses = new Set(callsEndingAt(debuggee.code.read, address));
    const at = (): true | undefined => (debuggee.stacks.currentId === threadId && debuggee.sp === sp) || undefined;
    return addresses.size > 0 && sp !== undefined && this.goToLast({ addresses, at });
  }

  /** To just before the processor last left a thread. False, with the machine anywhere, if it never has. */
  async toSuspension(threadId: number, birth: number): Promise<boolean> {
    const { debuggee, machine } = this;
    const found = await this.find<true>(
      {
        mayBeEarlier: () => machine.processor.instructionCount > birth,
        listen: (note) =>
          debuggee.stackless.listen({
            switched: (from) => void (from.id === threadId && note(true, { moment: machine.moment - 1 })),
          }),
      },
      machine.moment,
    );
    if (found) await this.traveller.goTo(found);
    return found !== undefined;
  }

  /** To the end of a kernel thread's last turn, or with none to where its parent made it. Gives the one that runs. */
  private async toLastTurn(tid: number): Promise<number> {
    const { machine } = this;
    const listen = (note: (tid: number, position?: Position) => void): (() => void) => {
      let running = machine.currentThread.tid;
      return machine.listen({
        threadStarted: (started) => void (started.tid === tid && note(running)),
        threadScheduled: (next) => {
          if (running === tid) note(tid);
          running = next.tid;
        },
      });
    };
    return this.goToLast({ listen }, machine.moment + 1);
  }
}
