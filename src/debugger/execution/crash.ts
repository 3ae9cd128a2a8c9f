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
    const place = source ? ` at ${source.name}:${source.line}` : '';
    return `${functionName ?? 'A switch'} jumped there${place}, just after it loaded rsp.`;
  }
  const { stack } = tracker.current;
  const sp = threads.top.call.sp;
  if (fault.kind !== 'page' || !stack || sp === undefined) return undefined;
  const isJustBelow = (address: bigint): boolean => address < stack.start && stack.start - address < OVERFLOW_REACH;
  const hasOverflowed = isJustBelow(fault.address) && isJustBelow(sp - 256n);
  return hasOverflowed ? `Its stack of ${stack.end - stack.start} bytes has overflowed.` : undefined;
}

/** Who did what, in a sentence or two. */
export function describeCrash(debuggee: Debuggee, fault: Fault, transfer: Transfer): string {
  const cause = `In ${debuggee.threads.current.title}: ${describeFault(fault)}.`;
  return [cause, hint(debuggee, fault, transfer)].filter(Boolean).join(' ');
}
