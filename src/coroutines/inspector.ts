import { DwarfRegister } from '../binary/model/locations';
import { Reg } from '../emu/cpu/registers';
import type { CallChain } from './code/call-chain';
import type { SwitchSites } from './code/switch-sites';
import { ARGUMENT_REGISTERS, type Guest, orUnknown } from './guest';
import { callableName, Naming } from './naming';
import { holds } from '../emu/memory/range-map';
import { writeSavedRegister, writeSharedFrames } from './restore-places';
import { frameOf } from './saved-frame';
import { boundsOf } from './stacks/bounds';
import type { StackCopy } from './stacks/sharing';
import { StackUse } from './stacks/stack-use';
import type { Stacks } from './stacks/stacks';
import type { TrackedThread } from './thread';
import { OverlaidMemory } from './thread-memory';
import type { Creation, FrameRegisters, StackBounds, ThreadState, UnwindStart } from './types';
import { runningUnwindStart, suspendedUnwindStart } from './unwind-start';

const KERNEL_STATES = { runnable: 'running', sleeping: 'sleeping', blocked: 'blocked' } as const;
/** A library that copies frames back after the switch does so in the very next call. */
const COPY_BACK_DISTANCE = 64;
const NAMING_DEPTH = 16;

/** Works out what a user sees of a thread. It runs only at a stop, so it may be slow, and it changes no guest state. */
export class Inspector {
  readonly naming: Naming;

  constructor(
    private readonly guest: Guest,
    private readonly chain: CallChain,
    private readonly stacks: Stacks,
    private readonly sites: SwitchSites,
  ) {
    this.naming = new Naming(guest);
  }

  name(thread: TrackedThread): string {
    if (thread.kind === 'main') return 'main';
    if (thread.kind === 'kernel') return `thread ${thread.firstTid}`;
    const { naming } = this;
    const record = thread.libraryRecord;
    const body = record?.bodyAddress;
    const given = record?.name ?? (body ? naming.functionName(body) : undefined);
    thread.knownName = given ?? thread.knownName ?? naming.bodyName(thread.firstFrames);
    if (!thread.isFinished) thread.knownName ??= naming.bodyName(this.outerFrames(thread));
    const entry = Number(thread.entryValues[0]) || thread.entryPoint?.address;
    const callable = record && orUnknown(() => record.callableType);
    return thread.knownName ?? (callable ? callableName(callable) : entry ? naming.functionName(entry) : 'coroutine');
  }

  state(thread: TrackedThread): ThreadState {
    if (thread.kernelThread) return KERNEL_STATES[thread.kernelThread.state];
    if (thread.isFinished || this.hasLostItsStack(thread)) return 'finished';
    const recorded = thread.libraryRecord?.state;
    if (thread.switches === 0 && thread.kind === 'coroutine')
      return thread.libraryRecord?.isPending ? 'new' : 'finished';
    if (recorded && recorded !== 'new') return recorded;
    return this.awaited(thread) ? 'waiting' : 'suspended';
  }

  awaited({ isRunning, joins, resumed, waitsForResumed }: TrackedThread): TrackedThread | undefined {
    if (isRunning) return undefined;
    if (joins?.thread && !joins.thread.isFinished && joins.state !== 'finished') return joins.thread;
    return waitsForResumed ? resumed : undefined;
  }

  unwindStart(thread: TrackedThread): UnwindStart | undefined {
    if (thread.kernelThread) return runningUnwindStart(this.guest, this.sites, thread, thread.kernelThread.registers);
    if (thread.switches > 0 || thread.kind !== 'coroutine') {
      const start = suspendedUnwindStart(thread);
      const writeRegister = (register: number, value: bigint): boolean =>
        writeSavedRegister(this.guest, thread, this.memory(thread), register, value);
      return start && { ...start, writeRegister };
    }
    const { entry } = thread;
    if (!entry) return undefined;
    const top = frameOf((register) => entry.arguments[ARGUMENT_REGISTERS.indexOf(register)], entry.function, false);
    return { top, caller: 'none' };
  }

  memory(thread: TrackedThread): OverlaidMemory {
    if (!thread.region?.sharing) return new OverlaidMemory(this.guest, undefined);
    if (thread.isRunning) return new OverlaidMemory(this.guest, this.framesOffStack(thread));
    return new OverlaidMemory(this.guest, thread.copy, (address, bytes) =>
      writeSharedFrames(this.guest, this.stacks, thread, address, bytes) ? thread.copy : undefined,
    );
  }

  bounds(thread: TrackedThread): StackBounds | undefined {
    const bounds = boundsOf(this.guest, this.stacks, thread);
    const isShared = thread.region?.sharing !== undefined;
    return bounds && { start: BigInt(bounds.start), end: BigInt(bounds.end), source: bounds.source, isShared };
  }

  peakStackUse(thread: TrackedThread): number | undefined {
    const { region } = thread;
    if (!region) return undefined;
    const bounds = boundsOf(this.guest, this.stacks, thread);
    const sp = thread.kernelThread?.registers.number(Reg.rsp) ?? NaN;
    const lowest = Math.min(thread.lowestSp, holds(region, sp - 1) ? sp : Infinity, region.top);
    return (bounds?.end ?? region.top) - new StackUse(this.guest).lowestUsed(thread, bounds, lowest);
  }

  creation(thread: TrackedThread): Creation | undefined {
    return orUnknown(() => this.naming.creation(thread.trace));
  }

  /** Whether the stack was a local variable of a function that has since returned. */
  private hasLostItsStack({ region }: TrackedThread): boolean {
    const owner = region?.outer?.occupant;
    if (!region?.frame || !owner) return false;
    const start = this.unwindStart(owner);
    const sp = start && innermostWhole(start)?.values[DwarfRegister.rsp];
    const hasReturned = sp !== undefined && sp > region.frame.slot && sp <= (region.outer?.end ?? 0);
    return hasReturned || this.memory(owner).word(region.frame.slot) !== region.frame.returnAddress;
  }

  /** In a switch, and just after one, a shared stack may hold another's bytes in place of the running thread's. */
  private framesOffStack(thread: TrackedThread): StackCopy | undefined {
    const { copy, frame } = thread;
    const pc = Number(thread.kernelThread?.registers.rip);
    const site = this.sites.containing(pc);
    // It is entering its next switch, perhaps from the very call that it was resumed in.
    if (site?.start === pc) return undefined;
    if (site && thread.copyIs === 'for this switch') return copy;
    const chain = thread.copyIs === 'not back yet' && this.walk(thread, this.guest);
    if (!copy || !chain) return undefined;
    while (chain.up(frame.sp));
    const distance = chain.pc - frame.insidePc;
    const isJustBack = chain.sp === frame.sp && distance >= 0 && distance < COPY_BACK_DISTANCE;
    if (!isJustBack) return undefined;
    return { start: frame.sp, end: copy.end, bytes: copy.bytes.subarray(frame.sp - copy.start) };
  }

  /** An address in each of the outermost compiled frames, outermost first. Empty if they cannot all be walked. */
  outerFrames(thread: TrackedThread): number[] {
    const memory = this.memory(thread);
    const chain = this.walk(thread, memory);
    // Once its function has returned, the frames are those of whatever it returned to.
    const hasReturned = thread.entryReturnAddress > 0 && memory.word(thread.functionSp) !== thread.entryReturnAddress;
    if (!chain || hasReturned) return [];
    const frames = [chain.pc];
    while (chain.up(thread.functionSp)) frames.push(chain.pc);
    const isWhole = Math.abs(chain.top - thread.functionSp) <= 16;
    return isWhole ? frames.slice(-NAMING_DEPTH).reverse() : [];
  }

  private walk(thread: TrackedThread, reader: { word(address: number): number }): CallChain | undefined {
    const start = this.unwindStart(thread);
    const frame = start && innermostWhole(start);
    if (!frame) return undefined;
    const value = (register: number): number => Number(frame.values[register]);
    const pc = value(DwarfRegister.rip) - Number(frame.pcIsReturnAddress);
    return this.chain.startAt(pc, value(DwarfRegister.rsp), value(DwarfRegister.rbp), reader);
  }
}

/** The innermost frame whose registers are its own. */
function innermostWhole({ top, caller }: UnwindStart): FrameRegisters | undefined {
  return caller === 'none' ? undefined : (caller ?? top);
}
