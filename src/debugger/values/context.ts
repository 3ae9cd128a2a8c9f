import type { Address } from '../../binary/address';
import type { FrameContext } from '../../binary/model/locations';
import type { FunctionInfo } from '../../binary/model/program';
import type { ModuleSet } from '../../binary/module-set';

/**
 * One frame of any coroutine, running or suspended, as values and expressions need it.
 *
 * - `register` takes DWARF numbers: 16 is the frame's own `rip` (the return address itself in a caller), and `fsBase`
 *   is that of the kernel thread. Thread-locals are found from it, so `threadLocal` need not be given.
 * - `cfa` and `entryValue` are called only when a location needs them.
 * - With no process there is still a context: `pc` is 0, no register is known, and memory is what the files hold.
 */
export interface ValueContext extends FrameContext {
  /** The same object for as long as the process lives: caches hang on it. */
  readonly modules: ModuleSet;
  /** The function or inlined copy whose frame this is. */
  readonly function: FunctionInfo | undefined;
  /** False if the range is not mapped. */
  writeMemory(address: Address, bytes: Uint8Array): boolean;
  /** Sets the whole register, wherever this frame's copy of it is kept. False if it is kept nowhere. */
  writeRegister(dwarfNumber: number, value: bigint): boolean;
  /** The next frame out, for `function::local`. */
  caller?(): ValueContext | undefined;
}

/** DWARF numbers of the registers that only expressions ask for. */
export const ControlRegister = { es: 50, gsBase: 59, mxcsr: 64, fctrl: 65, fstat: 66 } as const;
