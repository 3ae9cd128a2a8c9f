import * as l10n from '@vscode/l10n';
import type { Fault } from '../../emu/cpu/exit';
import { describeFault } from '../../emu/linux';
import type { Debuggee } from '../debuggee';

/** A frame with a large array may reach this far past the end of its stack. */
const OVERFLOW_REACH = 1n << 20n;

/** The last jump that followed a load of `rsp`, and the instruction count just after it. */
export interface Transfer {
  from: number;
  count: number;
}

function hint({ code, machine, tracker, threads }: Debuggee, fault: Fault, transfer: Transfer): string | undefined {
  const isWild = fault.kind === 'page' && fault.access === 'execute';
  if (isWild && transfer.count === machine.processor.instructionCount) {
    const { functionName, source } = code.describe(BigInt(transfer.from));
    const place = source ? l10n.t(' at {0}:{1}', source.name, source.line) : '';
    return l10n.t('{0} jumped there{1}, just after it loaded rsp.', functionName ?? l10n.t('A switch'), place);
  }
  const { stack } = tracker.current;
  const sp = threads.top.call.sp;
  if (fault.kind !== 'page' || !stack || sp === undefined) return undefined;
  const isJustBelow = (address: bigint): boolean => address < stack.start && stack.start - address < OVERFLOW_REACH;
  const hasOverflowed = isJustBelow(fault.address) && isJustBelow(sp - 256n);
  return hasOverflowed ? l10n.t('Its stack of {0} bytes has overflowed.', Number(stack.end - stack.start)) : undefined;
}

/** Who did what, in a sentence or two. */
export function describeCrash(debuggee: Debuggee, fault: Fault, transfer: Transfer): string {
  const cause = l10n.t('In {0}: {1}.', debuggee.threads.current.title, describeFault(fault));
  return [cause, hint(debuggee, fault, transfer)].filter(Boolean).join(' ');
}
