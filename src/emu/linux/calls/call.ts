import { Errno } from '../errno';
import type { Kernel } from '../kernel';
import type { Wait } from '../threads/thread';

/** Gives the result, a negated errno, or one of the three values below. It may also `fail`. */
export type CallHandler = (kernel: Kernel, a: number, b: number, c: number, d: number, e: number, f: number) => number;

/** The signature has a letter for each argument: `i` for an int, and `l` for a long or a pointer. */
export type CallTable = Record<string, readonly [signature: string, handler: CallHandler]>;

/** The thread now waits, and the handler will be called again. */
export const BLOCKED = -5000;
/** EINTR, unless the signal's handler asks for the call to be restarted. */
export const INTERRUPTED = -5001;
/** Leave rax alone. */
export const NO_RESULT = -5002;

/** Blocks the thread, or gives `ifSignalled` when a signal is due. */
export function waitFor(kernel: Kernel, wait: Wait, ifSignalled = -Errno.EINTR): number {
  if (kernel.signals.interrupts(kernel.thread)) return ifSignalled;
  kernel.scheduler.block(wait);
  return BLOCKED;
}

/** When the current call times out. `timeout` is asked only on the call's first try. */
export function deadlineOf({ thread, clock }: Kernel, timeout: () => number): number {
  return (thread.call.deadline ??= clock.after(timeout()));
}

export const succeeds = ['', (): number => 0] as const;
