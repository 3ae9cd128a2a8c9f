import type { SourcePosition } from '../../binary/model/program';
import type { Operation } from '../code/decode';
import { type CompiledRoutine, GCC_INITIAL_INDEX } from './compiled-routine';
import { addressOf, type MemoryOperand, storeOf } from './flow-graph';
import type { CoroutineFrame, Suspension } from './frame';
import type { Schedule } from './schedule';
import { Snapshot } from './snapshot';

/** What records, for the frame, that it suspends at this store of its index. */
export function suspensionProbes(
  schedule: Schedule,
  frames: ReadonlyMap<number, CoroutineFrame>,
  routine: CompiledRoutine,
  store: Operation,
): [address: number, probe: () => void][] {
  const { guest } = schedule;
  const probes: [number, () => void][] = [];
  const { address } = store;
  const body = routine.bodyAt(address);
  const position = body?.positionAt(address);
  const ways = position ? new Map<number, SourcePosition>() : (body?.statementsBefore(address) ?? new Map());
  // The optimiser has merged the suspensions of several lines.
  for (const [start, line] of ways) {
    probes.push([
      start,
      () => {
        const frame = schedule.runningOn(schedule.tracker.current)?.frame;
        if (frame?.routine === routine) frame.lastStatement = line;
      },
    ]);
  }
  const fixed: Suspension = {
    address,
    position,
    isInitial: !position && ways.size === 0 && body?.info !== routine.info,
  };
  const initial: Suspension = { address, position: undefined, isInitial: true };
  const target = storeOf(store) as MemoryOperand;
  const offset = (target.size === 1 && routine.indexOffset) || target.displacement;
  const [, source] = store.operands;
  const index = (): number | undefined => {
    if (target.size !== 2) return undefined;
    if (source.kind === 'register') return guest.memory.arena.u32[2 * source.register] & 0xffff;
    return source.kind === 'immediate' ? source.value : undefined;
  };
  probes.push([
    address,
    () => {
      const frame = frames.get(addressOf(guest, target) - offset);
      if (frame?.routine !== routine) return;
      const value = routine.isFromGcc ? index() : undefined;
      if (value === 0) return;
      if (value === GCC_INITIAL_INDEX) frame.suspension = initial;
      else frame.suspension = ways.size > 0 ? { ...fixed, position: frame.lastStatement } : fixed;
      frame.hasBegun ||= !frame.suspension.isInitial;
      const { activation } = frame;
      if (activation) activation.hasSuspended = true;
      const cfa = activation?.cfa ?? schedule.chainAt(address).top;
      (frame.snapshot ??= new Snapshot(guest, frame.address)).take(cfa);
    },
  ]);
  return probes;
}
