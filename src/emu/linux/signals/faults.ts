import type { Address } from '../../../binary/address';
import type { Fault } from '../../cpu/exit';
import { Signal } from './names';
import { SignalCode, type SignalInfo } from './signals';

const SEGV_MAPERR = 1;
const SEGV_ACCERR = 2;
const ILL_ILLOPN = 2;
const FPE_INTDIV = 1;
const FLOATING_POINT_CODES = { divide: 3, overflow: 4, underflow: 5, inexact: 6, invalid: 7 } as const;
const TRAP_NUMBERS = {
  divide: 0,
  'breakpoint-trap': 3,
  'invalid-opcode': 6,
  protection: 13,
  page: 14,
  'floating-point': 19,
} as const;
const PageError = { present: 1, write: 2, user: 4, fetch: 16 } as const;

/** The signal that Linux sends for an exception of the processor. */
export function signalFor(fault: Fault, rip: Address): SignalInfo {
  switch (fault.kind) {
    case 'page':
      return { signal: Signal.SEGV, code: fault.mapped ? SEGV_ACCERR : SEGV_MAPERR, source: fault.address, fault };
    case 'protection':
      return { signal: Signal.SEGV, code: SignalCode.kernel, source: 0n, fault };
    case 'divide':
      return { signal: Signal.FPE, code: FPE_INTDIV, source: rip, fault };
    case 'invalid-opcode':
      return { signal: Signal.ILL, code: ILL_ILLOPN, source: rip, fault };
    case 'breakpoint-trap':
      return { signal: Signal.TRAP, code: SignalCode.kernel, source: 0n, fault };
    case 'floating-point':
      return { signal: Signal.FPE, code: FLOATING_POINT_CODES[fault.cause], source: rip, fault };
  }
}

/** The `err`, `trapno` and `cr2` of a signal's context. */
export function trapFields(fault: Fault | undefined): { error: number; trap: number; address: Address } {
  if (fault?.kind !== 'page') return { error: 0, trap: fault ? TRAP_NUMBERS[fault.kind] : 0, address: 0n };
  const access = { read: 0, write: PageError.write, execute: PageError.fetch }[fault.access];
  const present = fault.mapped && fault.access !== 'read' ? PageError.present : 0;
  return { error: PageError.user | access | present, trap: TRAP_NUMBERS.page, address: fault.address };
}
