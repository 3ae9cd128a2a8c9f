import * as l10n from '@vscode/l10n';
import type { Address } from '../../binary/address';
import type { Stop } from '../../emu/machine';
import { DebuggerError } from '../errors';
import type { Item } from '../expressions/api';
import { readLive } from '../frames/live-registers';
import type { StackFrame } from '../frames/stack-frame';
import type { BackMotions } from './back-motions';
import { partsOf } from './frame-parts';
import type { Position } from './traveller';

/** Nothing watches a register, so it is read after each instruction, as far back as this. */
const STEPPED_MOMENTS = 200_000;
/** Further back it is read at this distance, until it is seen to differ. */
const SAMPLE_DISTANCE = 4000;

export type WriteSearch = (motions: BackMotions) => Promise<Position | undefined>;

/** Plans the search for the instruction that last wrote an item. Throws if the item is kept nowhere. */
export function searchForWrite(item: Item, frame: StackFrame): WriteSearch {
  const { storage, register, name } = item;
  if (storage && storage.size > 0) return (motions) => inMemory(motions, storage, frame);
  const { onStack } = partsOf(frame);
  if (register !== undefined && onStack?.call.sp !== undefined)
    return (motions) => inRegister(motions, register, onStack);
  throw new DebuggerError(
    l10n.t('{0} is not in memory or in one register here, so no write to it can be found.', name),
  );
}

function inMemory(
  motions: BackMotions,
  { address, size }: { address: Address; size: number },
  { thread }: StackFrame,
): Promise<Position | undefined> {
  const { memory, stacks } = motions.debuggee;
  const { id, stack } = thread.control;
  // On a shared stack, other coroutines use the same addresses, and the library copies frames in and out.
  const isShared = stack?.isShared && stack.start <= address && address < stack.end;
  const watch = { address, length: size, onRead: false, onWrite: true };
  const isWrite = (stop: Stop): boolean => stop.kind === 'watchpoint' && stop.hits.some((hit) => hit.watch === watch);
  return motions.find({
    listen: () => {
      memory.addWatch(watch);
      return () => memory.removeWatch(watch);
    },
    stopped: (stop) => (isWrite(stop) && (!isShared || stacks.currentId === id)) || undefined,
  });
}

/** The register of a caller or of a suspended coroutine got its value before the call that the frame waits for. */
async function inRegister(motions: BackMotions, register: number, frame: StackFrame): Promise<Position | undefined> {
  const { machine } = motions.debuggee;
  const { call, thread } = frame;
  const kernelThread = call.live && thread.control.kernelThread;
  if (!kernelThread && !(await motions.toCall(thread.id, call))) return undefined;
  const { tid, registers } = kernelThread ?? machine.currentThread;
  const value = readLive(registers, register);
  const stopped = (): true | undefined => {
    const owner = machine.threads.find((candidate) => candidate.tid === tid);
    return (owner && readLive(owner.registers, register) !== value) || undefined;
  };
  const stepBack = (from: number): Promise<Position | undefined> =>
    motions.find({ stopped, stride: 1, mayBeEarlier: () => from - machine.moment < STEPPED_MOMENTS }, from);
  const near = await stepBack(machine.moment);
  const far = near ? undefined : await motions.find({ stopped, stride: SAMPLE_DISTANCE }, motions.search.searchedFrom);
  return near ?? (far && stepBack(far.moment + SAMPLE_DISTANCE));
}
