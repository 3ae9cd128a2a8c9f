import { stripped, type Type } from '../../binary/model/types';
import type { Module } from '../../binary/module';
import { Reg } from '../../emu/cpu/registers';
import { orUnknown } from '../guest';
import { receiverOf } from './inlined-runs';
import { fromBytes } from '../../binary/bytes';
import type { Schedule } from './schedule';

const NANOSECONDS_PER_SECOND = 1_000_000_000n;

interface Delay {
  readonly offset: number;
  readonly size: number;
  /** The length of a tick is their quotient. */
  readonly nanoseconds: bigint;
  readonly divisor: bigint;
}

function delayOf(declared: Type | undefined): Delay | undefined {
  const awaiter = declared && stripped(declared);
  const delays = (awaiter?.kind === 'struct' ? awaiter.members : []).flatMap(({ type, offset }) => {
    const duration = stripped(type);
    const name = duration.kind === 'struct' ? duration.qualifiedName : undefined;
    const ratio = /^std::.*chrono::duration<(?!.*(?:float|double)).*ratio<(\d+)L*, (\d+)L*>/.exec(name ?? '');
    if (!ratio) return [];
    const nanoseconds = BigInt(ratio[1]) * NANOSECONDS_PER_SECOND;
    return [{ offset, size: duration.size ?? 8, nanoseconds, divisor: BigInt(ratio[2]) }];
  });
  return delays.length === 1 ? delays[0] : undefined;
}

/**
 * Marks a coroutine as asleep when it suspends on an awaiter of this class. Gives the removers of the probes, or
 * undefined if the module has no such class.
 */
export function watchSleeps(schedule: Schedule, module: Module, awaiter: string): (() => void)[] | undefined {
  const { processor, memory, machine } = schedule.guest;
  const copies = module.debug.functionsNamed(`${awaiter}::await_suspend`);
  if (copies.length === 0) return undefined;
  return copies.map((copy) => {
    const delay = delayOf(copy.owner);
    return processor.addProbe(copy.entry, () => {
      const frame = schedule.runningOn(schedule.tracker.current)?.frame;
      if (!frame) return;
      const address =
        delay &&
        orUnknown(() =>
          copy.inlinedInto ? receiverOf(schedule.guest, copy, Number(copy.entry)) : processor.registers.get(Reg.rdi),
        );
      const bytes =
        delay && address !== undefined ? memory.peek(address + BigInt(delay.offset), delay.size) : undefined;
      const ticks = bytes && BigInt.asIntN(8 * bytes.length, fromBytes(bytes));
      frame.isAsleep = true;
      frame.wakesAt =
        delay && ticks !== undefined ? machine.nanoseconds + (ticks * delay.nanoseconds) / delay.divisor : undefined;
    });
  });
}
