/** Many thread libraries make a first context by calling `setjmp`, and then writing rsp and rip into glibc's buffer. */
import { Reg } from '../../../emu/cpu/registers';
import { readProgram, type Write } from '../../code/function-reading';
import type { SwitchSite } from '../../code/switch-sites';
import type { Guest } from '../../guest';
import { placeAt } from '../backtrace';
import type { CodePlace } from '../types';

/** Offsets in glibc's `jmp_buf`. */
export const JUMP_BUFFER = { rsp: 48, rip: 56 } as const;

/** For the C library's `longjmp`: the line that writes the register into a buffer which `setjmp` has filled. */
export function patchOf(guest: Guest, site: SwitchSite, register: keyof typeof JUMP_BUFFER): CodePlace | undefined {
  if (site.kind !== 'routine' || site.saves || guest.userModuleAt(site.start)) return undefined;
  const patches = readProgram(guest).flatMap(({ departures, writes }): Write[] =>
    departures
      .filter(({ operation }) => guest.symbolNameAt(operation.target ?? 0).endsWith('setjmp'))
      .map(({ registers }) => registers[Reg.rdi])
      .flatMap(({ symbol, offset }) =>
        writes.filter(({ address }) => address.symbol === symbol && address.offset === offset + JUMP_BUFFER[register]),
      ),
  );
  return patches.length > 0 ? placeAt(guest, patches[0].at) : undefined;
}
