import type { Address } from '../../binary/address';
import type { KernelThread } from '../../emu/machine';
import type { ControlThread, Creation, EntryCall, ThreadMemory, ThreadState } from '../types';
import type { Activation, CoroutineFrame } from './frame';
import type { Schedule } from './schedule';

/** A stackless coroutine and all that it awaits. It has no stack, so the debugger takes its frames from the chain. */
export class StacklessThread implements ControlThread {
  readonly kind = 'coroutine';
  readonly unwindStart = undefined;
  readonly stackBase = undefined;
  readonly stack = undefined;
  readonly peakStackUse = undefined;
  readonly savedContext = undefined;

  constructor(
    readonly id: number,
    readonly root: CoroutineFrame,
    private readonly schedule: Schedule,
  ) {}

  get name(): string {
    return this.root.routine.name;
  }

  /** Of its innermost frame that is running. */
  get activation(): Activation | undefined {
    let frame: CoroutineFrame | undefined = this.root.leaf;
    while (frame && !frame.activation) frame = frame.outer;
    return frame?.activation;
  }

  get state(): ThreadState {
    const { root, activation } = this;
    if (activation) return this.schedule.runningOn(activation.host) === activation ? activation.host.state : 'waiting';
    if (root.isFinished) return 'finished';
    if (root.leaf.isAsleep) return 'sleeping';
    return root.hasBegun || root.resumes > 0 ? 'suspended' : 'new';
  }

  get kernelThread(): KernelThread | undefined {
    const { activation } = this;
    return activation && this.schedule.runningOn(activation.host) === activation
      ? activation.host.kernelThread
      : undefined;
  }

  get fsBase(): Address | undefined {
    return this.root.leaf.host?.fsBase;
  }

  get memory(): ThreadMemory {
    return (this.activation?.host ?? this.schedule.tracker.current).memory;
  }

  get entry(): EntryCall | undefined {
    const { entryValues, routine } = this.root;
    const [ramp, ...values] = entryValues;
    if (ramp === undefined && (routine.info.inlinedInto || routine.info.ranges.length === 0)) return undefined;
    return { function: ramp ?? routine.info.entry, arguments: values };
  }

  get creationTrace(): readonly Address[] {
    return this.root.trace.map(BigInt);
  }

  get birth(): number {
    return this.root.birth;
  }

  get createdAt(): Address | undefined {
    return this.creation?.returnAddress;
  }

  /** The first caller that is not the coroutine's own function. */
  get creation(): Creation | undefined {
    const { guest } = this.schedule;
    const { trace, routine } = this.root;
    for (const [index, returnAddress] of trace.entries()) {
      const chain = guest.functionsAt(returnAddress - 1);
      const copy = index === 0 ? routine.bodyAt(returnAddress - 1)?.info : undefined;
      const own = copy ? chain.indexOf(copy) : -1;
      const caller = chain[own + 1];
      if (!caller) continue;
      const called = own < 0 ? guest.modules.lineAt(BigInt(returnAddress - 1)) : chain[own].calledAt;
      const body = this.schedule.bodyOf(caller, returnAddress - 1);
      const position = body ? body.positionAt(returnAddress - 1) : called;
      return { returnAddress: BigInt(returnAddress), function: caller.qualifiedName, position };
    }
    return undefined;
  }

  get resumedBy(): number | undefined {
    return this.root.resumedBy;
  }

  get waitsFor(): number | undefined {
    const { activation } = this;
    return activation && this.schedule.resumedFrom(activation.host, activation)?.id;
  }

  get switches(): number {
    return this.root.switches;
  }

  get wakesAt(): bigint | undefined {
    const { leaf } = this.root;
    return leaf.isAsleep ? leaf.wakesAt : undefined;
  }

  get record(): ControlThread['record'] {
    const { address, routine } = this.root;
    const type = routine.kind === 'macro' && address !== 0 ? routine.info.owner : undefined;
    return type && { address: BigInt(address), type };
  }
}
