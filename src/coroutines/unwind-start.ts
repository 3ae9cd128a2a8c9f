import { Reg, type Registers } from '../emu/cpu/registers';
import { State } from '../emu/layout';
import type { SwitchSites } from './code/switch-sites';
import type { Guest } from './guest';
import { holds } from '../emu/memory/range-map';
import { callerFrame, frameOf, liveFrame } from './saved-frame';
import type { TrackedThread } from './thread';
import type { FrameRegisters, UnwindStart } from './types';

/**
 * Inside a switch the live registers belong to no frame. Until the transfer, the callers are the outgoing thread's and
 * come from the snapshot taken on entry. After it they are the incoming thread's, saved when that one left.
 */
export function runningUnwindStart(
  guest: Guest,
  sites: SwitchSites,
  thread: TrackedThread,
  registers: Registers,
): UnwindStart {
  const state = (offset: number): bigint => registers.view.getBigUint64(offset, true);
  const top = liveFrame(registers);
  const pc = Number(registers.rip);
  const sp = registers.number(Reg.rsp);
  const load = Number(state(State.stackLoadAddress));
  const isAway = thread.region !== undefined && !holds(thread.region, sp - 1);
  const saved = thread.frame.registers;
  if (thread.isLost && (isAway || !guest.isCode(pc))) return { top, caller: saved ?? 'none' };

  const site = sites.containing(pc);
  if (!site) {
    if (load !== 0 && isAway && sites.ofLoad(load).kind !== 'frame') return { top, caller: 'none' };
    // The switch restored rsp, and then jumped to a rip that was never saved.
    const isAstray = saved && !guest.isCode(pc) && thread.frame.known === 'call' && thread.frame.sp === sp + 8;
    const cameFromSwitch = isAstray && guest.word(sp) === thread.frame.pc;
    return cameFromSwitch ? { top, caller: saved } : { top };
  }

  const snapshot = (register: number): bigint => state(State.snapshot + 8 * register);
  const hasSnapshot = Number(state(State.snapshotPc)) === site.start;
  const wasLeftHere = thread.site === site && saved !== undefined;
  if (site.kind === 'inline') {
    if (pc === site.start && load === 0) return { top };
    if (hasSnapshot) return { top: frameOf(snapshot, registers.rip, false) };
    return wasLeftHere && thread.frame.known === 'all'
      ? { top: withPc(saved, registers.rip) }
      : { top, caller: 'none' };
  }
  if (pc === site.start) {
    const returnAddress = guest.memory.peekU64(BigInt(sp));
    return { top, caller: returnAddress ? callerOf((register) => registers.get(register), returnAddress) : 'none' };
  }
  if (hasSnapshot) return { top, caller: callerOf(snapshot, state(State.snapshotReturn)) };
  return { top, caller: wasLeftHere && thread.frame.known === 'call' ? saved : 'none' };
}

/** A thread that is switched out. One that jumped to the switch from its last frame is shown in the switch. */
export function suspendedUnwindStart({ frame, site, base }: TrackedThread): UnwindStart | undefined {
  const top = frame.registers;
  if (!top) return undefined;
  if (frame.known !== 'call' || frame.sp <= base || !site) return { top };
  return {
    top: frameOf((register) => (register === Reg.rsp ? BigInt(frame.sp - 8) : undefined), BigInt(site.start), false),
    caller: 'none',
  };
}

function callerOf(atEntry: (register: number) => bigint, returnAddress: bigint): FrameRegisters {
  return callerFrame((register) => atEntry(register) + (register === Reg.rsp ? 8n : 0n), returnAddress);
}

function withPc({ values }: FrameRegisters, pc: bigint): FrameRegisters {
  return { values: values.with(-1, pc), pcIsReturnAddress: false };
}
