import type { Address } from '../../binary/address';
import type { Processor } from '../../emu/processor';
import type { StopCause, Stopped } from '../api';
import type { View } from '../code/code-map';

/** A reason to stop, in the current thread. */
export type Report = StopCause & Pick<Stopped, 'description' | 'findings'> & { readonly view?: View };

export type TrapHandler = () => Report | undefined;

/** Places where the debugger looks in, whichever command is running. */
export class Traps {
  private readonly handlers = new Map<Address, readonly TrapHandler[]>();

  constructor(private readonly processor: Processor) {}

  /** Gives back its remover, which may be called twice. */
  add(address: Address, handler: TrapHandler): () => void {
    this.handlers.set(address, [...(this.handlers.get(address) ?? []), handler]);
    this.processor.addBreakpoint(address);
    return () => {
      const present = this.handlers.get(address) ?? [];
      if (!present.includes(handler)) return;
      const others = present.filter((other) => other !== handler);
      if (others.length > 0) this.handlers.set(address, others);
      else this.handlers.delete(address);
      this.processor.removeBreakpoint(address);
    };
  }

  /** Runs every handler there. The one added last has the first say. */
  spring(address: Address): Report | undefined {
    let report: Report | undefined;
    for (const handler of this.handlers.get(address) ?? []) report = handler() ?? report;
    return report;
  }
}
