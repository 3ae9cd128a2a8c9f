import { Reg } from '../../../emu/cpu/registers';
import { holds } from '../../../emu/memory/range-map';
import { callReturningTo } from '../../code/function-reading';
import type { Guest } from '../../guest';
import { callsOfTrace, placeAt, usersPlace } from '../backtrace';
import type { CodePlace } from '../types';

/** Offsets in glibc's `ucontext_t`. */
export const UCONTEXT = { uc_link: 8, ss_sp: 16, ss_size: 32, fpregs: 224 } as const;

/** The context has a stack, and yet goes on at `pc`, where `getcontext` returns, which is on another. */
export function isUnmade(guest: Guest, context: number, pc: number): boolean {
  const call = guest.isCode(pc) ? callReturningTo(guest, pc, 'getcontext') : undefined;
  if (guest.symbolNameAt(call?.operation.target ?? 0) !== 'getcontext') return false;
  const start = guest.word(context + UCONTEXT.ss_sp);
  const stack = { start, end: start + guest.word(context + UCONTEXT.ss_size) };
  return stack.end > start && guest.isWritable(stack.end - 8) && !holds(stack, guest.register(Reg.rsp));
}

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
