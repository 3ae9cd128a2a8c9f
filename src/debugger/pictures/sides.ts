import type { SwitchSite } from '../../coroutines/code/switch-sites';
import { StacklessThread } from '../../coroutines/stackless/thread';
import type { TrackedThread } from '../../coroutines/thread';
import type { ControlThread, SavedContext } from '../../coroutines/types';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import type { Debuggee } from '../debuggee';
import { isHandedRsp } from './pushes';

/** One column of a picture. It has no thread if it is a coroutine that the tracker has yet to meet. */
export interface Side {
  readonly thread: ControlThread | undefined;
  readonly context: SavedContext | undefined;
}

export interface Sides {
  readonly sides: readonly Side[];
  readonly omitted: number;
  /** What a switch that is under way restores from. */
  readonly restored: SavedContext | undefined;
}

function contextAt(address: number, site: SwitchSite | undefined): SavedContext | undefined {
  if (!(address > 0) || !site?.saves) return undefined;
  const slots = site.slots.map(({ register, offset }) => ({ register, address: BigInt(address + offset) }));
  return { address: BigInt(address), slots };
}

/** The two contexts of a switch that has not passed control on yet, from its arguments. */
function switchArguments({ tracker, memory, machine, pc }: Debuggee): {
  saved?: SavedContext;
  restored?: SavedContext;
} {
  const site = tracker.switchAt(Number(pc));
  if (site?.kind !== 'routine') return {};
  const isAtEntry = Number(pc) === site.start;
  if (!isAtEntry && memory.arena.number(State.snapshotPc) !== site.start) return {};
  const argument = (register: number): number => {
    if (register < 0) return NaN;
    return isAtEntry
      ? machine.processor.registers.number(register)
      : memory.arena.number(State.snapshot + 8 * register);
  };
  const [saved, restored] = [site.saveRegister, site.restoreRegister].map((one) => contextAt(argument(one), site));
  return { saved, restored: restored && isHandedRsp(memory, site) ? { ...restored, slots: [] } : restored };
}

function ownerOfContext(
  debuggee: Debuggee,
  threads: ControlThread[],
  context: SavedContext,
): ControlThread | undefined {
  const { tracker, memory } = debuggee;
  const { address, slots } = context;
  const holdsIt = ({ record }: ControlThread): boolean =>
    record !== undefined && address >= record.address && address < record.address + BigInt(record.type.size ?? 0);
  const slot = slots.find(({ register }) => register === 'rsp');
  // A routine that keeps everything on the stack may be given the other's rsp itself.
  const sp = slot ? memory.peekU64(slot.address) : address;
  const owner = tracker.stackOwner(sp ?? 0n);
  // One that saved itself elsewhere only happens to be on the stack that another is about to take.
  const isElsewhere = (slot && owner?.savedContext !== undefined) || owner?.stack?.isShared;
  const isResumable = owner && owner !== tracker.current && (owner.state === 'new' || !isElsewhere);
  return (
    threads.find((thread) => thread.savedContext?.address === address) ??
    (isResumable ? owner : threads.find((thread) => thread.state === 'new' && holdsIt(thread)))
  );
}

/**
 * Chooses the threads to show: the two that a switch is between, or last was, and then others.
 * @param entered The context that the current thread has just been started from.
 */
export function chooseSides(
  debuggee: Debuggee,
  entered: SavedContext | undefined,
  wantsOther: (thread: ControlThread) => boolean,
  most: number,
): Sides {
  const { tracker, stackless, machine, pc } = debuggee;
  const threads = stackless.threads();
  const host = tracker.current as TrackedThread;
  const { saved, restored } = switchArguments(debuggee);
  const resumedFrom = tracker.switchAt(Number(pc)) && contextAt(host.frame.context, host.site);
  const sides: Side[] = [{ thread: host, context: saved ?? resumedFrom ?? (restored ? undefined : entered) }];
  const add = (thread: ControlThread | undefined): void => {
    if (thread && !sides.some((side) => side.thread === thread)) sides.push({ thread, context: thread.savedContext });
  };

  if (restored) {
    const thread = ownerOfContext(debuggee, threads, restored);
    sides.push({ thread, context: thread?.savedContext ?? restored });
  } else if (stackless.current instanceof StacklessThread) add(stackless.current);
  if (sides.length < 2) add(tracker.stackOwner(machine.processor.registers.get(Reg.rsp)));
  if (sides.length < 2 && host.resumedBy !== undefined) add(tracker.thread(host.resumedBy));
  const started = threads.filter((thread) => thread.switches > 0 || thread.kind !== 'coroutine');
  if (sides.length < 2) add(started.find((thread) => thread !== host) ?? threads.find((thread) => thread !== host));
  sides.sort((a, b) => (a.thread?.id ?? Infinity) - (b.thread?.id ?? Infinity));

  for (const thread of [...started.slice(0, most), ...threads.slice(0, most)]) {
    if (sides.length < most && wantsOther(thread)) add(thread);
  }
  const shown = sides.filter(({ thread }) => thread && threads.includes(thread)).length;
  return { sides, restored, omitted: threads.length - shown };
}
