import { Reg } from '../../../emu/cpu/registers';
import { callReturningTo } from '../../code/function-reading';
import type { Guest } from '../../guest';
import { callsOfTrace, placeAt, usersPlace } from '../backtrace';
import type { CodePlace } from '../types';

/** Offsets in glibc's `ucontext_t`. */
export const UCONTEXT = { uc_link: 8, ss_sp: 16, ss_size: 32, fpregs: 224 } as const;

/** The line that sets a field for the call of `makecontext` that `trace` starts at, or else the line of that call. */
export function settingOf(guest: Guest, trace: readonly number[], field: keyof typeof UCONTEXT): CodePlace | undefined {
  const call = callReturningTo(guest, trace[0] ?? 0, 'makecontext');
  if (!call) return usersPlace(callsOfTrace(guest, trace));
  const { symbol, offset } = call.registers[Reg.rdi];
  const { address: callAt } = call.operation;
  const writes = call.reading.writes.filter(
    ({ address }) => address.symbol === symbol && address.offset === offset + UCONTEXT[field],
  );
  const at = (writes.findLast((write) => write.at < callAt) ?? writes[0])?.at ?? callAt;
  return placeAt(guest, at);
}
