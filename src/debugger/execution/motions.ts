import type { Address } from '../../binary/address';
import { flowAt } from '../code/decode';
import type { Debuggee } from '../debuggee';
import type { MachineFrame } from '../frames/machine-frame';
import type { DebugThread } from '../threads/debug-thread';
import type { Runner } from './runner';

/** The thread that a step was in has finished, so the step cannot end as it was meant to. */
export class ThreadFinished extends Error {
  constructor(readonly thread: DebugThread) {
    super(`${thread.title} has finished`);
  }
}

/** Where a call that is waiting will go on. */
export interface Resumption {
  readonly address: Address;
  readonly sp: Address;
}

export function resumptionOf(call: MachineFrame): Resumption {
  return { address: call.address, sp: call.sp ?? 0n };
}

/** Whether a switch away, made by the instruction at `from`, ends the motion. */
export type Follow = (from: Address) => boolean;

export interface Destination {
  readonly addresses: Iterable<Address>;
  /** Asked in the stepped thread, at each of `addresses` and wherever a switch, longjmp or exception lands in it. */
  accepts(isAtAddress: boolean): boolean;
  readonly follow?: Follow;
}

/** The ways to move one thread. All others run as they would, however many switches come between. */
export class Motions {
  private readonly debuggee: Debuggee;

  /** @param thread The stepped thread, as it was when the step came to it. */
  constructor(
    private readonly runner: Runner,
    public thread: DebugThread,
  ) {
    this.debuggee = runner.debuggee;
  }

  get isCurrent(): boolean {
    return this.debuggee.stacks.currentId === this.thread.id;
  }

  get sp(): Address {
    return this.debuggee.sp;
  }

  /** Goes on in the thread that the processor is in. */
  adoptCurrent(): void {
    this.thread = this.debuggee.stacks.current;
  }

  instruction(): Promise<void> {
    return this.runner.instruction();
  }

  /** One instruction, or all of a call. A call that is itself the jump of a switch is followed. */
  async overInstruction(): Promise<void> {
    const { code, pc } = this.debuggee;
    const flow = flowAt(code.read, pc);
    const { sp } = this;
    await this.instruction();
    if (flow?.kind === 'call' && this.isCurrent) await this.returnTo({ address: flow.next, sp });
  }

  /** Until the call goes on, or the thread lands in it or outside it. */
  async returnTo({ address, sp }: Resumption, follow?: Follow): Promise<void> {
    if (this.isCurrent && this.debuggee.pc === address && this.sp >= sp) return;
    await this.go({ addresses: [address], accepts: () => this.sp >= sp, follow });
  }

  /** Until the processor is in the thread. */
  async comeBack(): Promise<void> {
    if (this.isCurrent) return;
    const { kernelThread } = this.thread.control;
    await this.go({ addresses: kernelThread ? [kernelThread.registers.rip] : [], accepts: () => true });
  }

  /** Until the thread finishes, which is thrown. */
  async runOut(follow?: Follow): Promise<void> {
    await this.go({ addresses: [], accepts: () => false, follow });
  }

  /** Until the processor is in another thread, which is adopted. */
  async leave(): Promise<void> {
    const isMet = (): boolean => !this.isCurrent;
    if (!isMet()) await this.runner.run({ addresses: new Set(), isAt: isMet, isMet, wantsTransfer: isMet });
    this.adoptCurrent();
  }

  async go({ addresses, accepts, follow }: Destination): Promise<void> {
    const { tracker } = this.debuggee;
    const { control } = this.thread;
    if (control.state === 'finished') throw new ThreadFinished(this.thread);
    let wasInside = false;
    let hasFinished = false;
    let event: 'landed' | 'left' | 'followed' | undefined;
    const stopListening = tracker.listen({
      finished: (thread) => (hasFinished ||= thread === control),
      switched: (from) => void (wasInside = from === control),
    });
    try {
      await this.runner.run({
        addresses: new Set(addresses),
        isAt: () => this.isCurrent && accepts(true),
        wantsTransfer: (from) => {
          if (this.isCurrent) event = 'landed';
          else if (wasInside) event = follow?.(BigInt(from)) ? 'followed' : 'left';
          wasInside = false;
          return event !== undefined;
        },
        isMet: () => {
          const seen = event;
          event = undefined;
          // A library's record can say that it has finished without the tracker seeing it happen.
          if (hasFinished || (seen && control.state === 'finished')) throw new ThreadFinished(this.thread);
          return seen === 'followed' || (seen === 'landed' && accepts(false));
        },
      });
    } finally {
      stopListening();
    }
  }
}
