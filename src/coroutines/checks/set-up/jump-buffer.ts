/** Many thread libraries make a first context by calling `setjmp`, and then writing rsp and rip into glibc's buffer. */
import { callsOfProgram, writesToMember } from '../../code/function-reading';
import type { SwitchSite } from '../../code/switch-sites';
import type { Guest } from '../../guest';
import { placeAt } from '../backtrace';
import type { CodePlace } from '../types';

/** Offsets in glibc's `jmp_buf`. */
export const JUMP_BUFFER = { rsp: 48, rip: 56 } as const;

/** For the C library's `longjmp`: the line that writes the register into a buffer which `setjmp` has filled. */
export function patchOf(guest: Guest, site: SwitchSite, register: keyof typeof JUMP_BUFFER): CodePlace | undefined {
  if (site.kind !== 'routine' || site.saves || guest.userModuleAt(site.start)) return undefined;
  const [patch] = callsOfProgram(guest)
    .filter(({ callee }) => callee.endsWith('setjmp'))
    .flatMap((call) => writesToMember(call, JUMP_BUFFER[register]));
  return patch && placeAt(guest, patch.at);
}
