import type { Address } from '../../binary/address';
import type { Processor } from '../../emu/processor';
import type { StopCause, Stopped } from '../api';
import type { View } from '../code/code-map';

/** A reason to stop, in the current thread. */
export type Report = StopCause & Pick<Stopped, 'description' | 'findings'> & { readonly view?: View };

export type TrapHandler = () => Report | undefined;

/** A replay that has no use for a trap stops at it this often before the trap is worth taking out of the code. */
const PASSES_BEFORE_LIFTING = 200;

/** Places where the debugger looks in, whichever command is running. */
export class Traps {
  private readonly handlers = new Map<Address, readonly TrapHandler[]>();
  private readonly passes = new Map<Address, number>();
  private readonly lifted = new Set<Address>();

  constructor(private readonly processor: Processor) {}

  /** Gives back its remover, which may be called twice. */
  add(address: Address, handler: TrapHandler): () => void {
    if (!this.handlers.has(address)) this.processor.addBreakpoint(address);
    this.handlers.set(address, [...(this.handlers.get(address) ?? []), handler]);
    return () => {
      const present = this.handlers.get(address) ?? [];
      if (!present.includes(handler)) return;
      const others = present.filter((other) => other !== handler);
      if (others.length > 0) return void this.handlers.set(address, others);
      this.handlers.delete(address);
      if (!this.lifted.delete(address)) this.processor.removeBreakpoint(address);
    };
  }

  /** Runs every handler there. The one added last has the first say. */
  spring(address: Address): Report | undefined {
    let report: Report | undefined;
    for (const handler of this.handlers.get(address) ?? []) report = handler() ?? report;
    return report;
  }

  /** A replay has stopped there for nothing. A trap that it keeps meeting is lifted until `lower`. */
  passed(address: Address): void {
    const passes = (this.passes.get(address) ?? 0) + 1;
    this.passes.set(address, passes);
    if (passes < PASSES_BEFORE_LIFTING || this.lifted.has(address) || !this.handlers.has(address)) return;
    this.lifted.add(address);
    this.processor.removeBreakpoint(address);
  }

  lower(): void {
    for (const address of this.lifted) this.processor.addBreakpoint(address);
    this.lifted.clear();
    this.passes.clear();
  }
}
