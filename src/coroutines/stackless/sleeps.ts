import type { FrameContext } from '../../binary/model/locations';
import type { FunctionInfo } from '../../binary/model/program';
import { stripped, type Type } from '../../binary/model/types';
import type { Module } from '../../binary/module';
import { Reg } from '../../emu/cpu/registers';
import { orUnknown } from '../guest';
import { liveFrame } from '../saved-frame';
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

/** At the entry of `await_suspend` or of an inlined copy of it. Undefined if the awaiter was optimised away. */
function addressOfAwaiter(
  { guest }: Schedule,
  { parameters: [self], inlinedInto, entry }: FunctionInfo,
): bigint | undefined {
  const { processor, memory, modules } = guest;
  if (!inlinedInto) return processor.registers.get(Reg.rdi);
  const { values } = liveFrame(processor.registers);
  const frame: FrameContext = {
    pc: entry,
    register: (number) => values[number],
    readMemory: (address, size) => memory.peek(address, size),
    cfa: () => modules.unwind(frame)?.cfa,
  };
  const place = self?.locate(frame);
  if (place?.kind === 'value') return fromBytes(place.bytes.subarray(0, 8));
  if (place?.kind === 'memory') return memory.peekU64(place.address);
  return place?.kind === 'register' ? values[place.register] : undefined;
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
      const address = delay && orUnknown(() => addressOfAwaiter(schedule, copy));
      const bytes =
        delay && address !== undefined ? memory.peek(address + BigInt(delay.offset), delay.size) : undefined;
      const ticks = bytes && BigInt.asIntN(8 * bytes.length, fromBytes(bytes));
      frame.isAsleep = true;
      frame.wakesAt =
        delay && ticks !== undefined ? machine.nanoseconds + (ticks * delay.nanoseconds) / delay.divisor : undefined;
    });
  });
}
