import { decode } from '../../code/decode';
import { callReturningTo, onlyCallOf, writesToMember } from '../../code/function-reading';
import type { Guest } from '../../guest';
import { callsOfTrace, placeAt, usersPlace } from '../backtrace';
import type { CodePlace } from '../types';

/** Offsets in glibc's `ucontext_t`. */
export const UCONTEXT = { uc_link: 8, ss_sp: 16, ss_size: 32, fpregs: 224 } as const;

/** Whether `pc` follows a call of `getcontext` whose function goes on to give that context a stack. */
export function preparesAfter(guest: Guest, pc: number): boolean {
  const call = guest.isCode(pc) ? callReturningTo(guest, pc, 'getcontext') : undefined;
  if (call?.callee !== 'getcontext') return false;
  const isStraightOn = (at: number): boolean =>
    [...decode(guest.memory, pc, at)].every(({ flow }) => flow !== 'branch');
  return writesToMember(call, UCONTEXT.ss_sp).some(({ at }) => at >= pc && isStraightOn(at));
}

/** The line that sets a field for the call of `makecontext` that `trace` starts at, or else the line of that call. */
export function settingOf(guest: Guest, trace: readonly number[], field: keyof typeof UCONTEXT): CodePlace | undefined {
  const direct = callReturningTo(guest, trace[0] ?? 0, 'makecontext');
  const call = direct?.callee === 'makecontext' ? direct : (onlyCallOf(guest, 'makecontext') ?? direct);
  if (!call) return usersPlace(callsOfTrace(guest, trace));
  const { address: callAt } = call.operation;
  const writes = writesToMember(call, UCONTEXT[field]);
  const at = (writes.findLast((write) => write.at < callAt) ?? writes[0])?.at ?? callAt;
  return placeAt(guest, at);
}
