import type { GuestInput } from '../options';

/** A timer cannot wait less. Shorter debts add up until they are worth a wait. */
const SHORTEST_WAIT = 1;
/** A wait that overshoots by up to this many milliseconds is made up for by the next. */
const CREDIT = 10;
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** Makes the host really wait for time that the guest's clock jumps over. Nothing here is visible to the guest. */
export class Pacer {
  /** The host time at which all debts are paid. */
  private due = -Infinity;

  constructor(private readonly skipsWaits: boolean) {}

  owe(nanoseconds: number): void {
    if (this.skipsWaits) return;
    const now = performance.now();
    if (now - this.due > CREDIT) this.due = now;
    this.due += nanoseconds / 1e6;
  }

  forgive(): void {
    this.due = -Infinity;
  }

  /** In milliseconds. 0 when the guest may go on. */
  get remaining(): number {
    const remaining = this.skipsWaits ? 0 : this.due - performance.now();
    return remaining < SHORTEST_WAIT ? 0 : remaining;
  }
}

/** Resolves after the time, on input, or on any of the signals, whichever comes first. */
export function firstOf(milliseconds: number, input: GuestInput | undefined, signals: AbortSignal[]): Promise<void> {
  if (signals.some((signal) => signal.aborted)) return Promise.resolve();
  const cancels: (() => void)[] = [];
  return new Promise<void>((resolve) => {
    const wake = (): void => resolve();
    const timer = setTimeout(wake, Math.min(Math.ceil(milliseconds), LONGEST_TIMEOUT));
    cancels.push(() => clearTimeout(timer));
    if (input) cancels.push(input.whenReadable(wake));
    for (const signal of signals) {
      signal.addEventListener('abort', wake);
      cancels.push(() => signal.removeEventListener('abort', wake));
    }
  }).finally(() => cancels.forEach((cancel) => cancel()));
}
