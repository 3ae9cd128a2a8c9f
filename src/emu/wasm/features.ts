import { setFlagsFromString } from 'node:v8';
import { memoryModule } from './module';

/** Newer versions have branch hints always on, and complain on standard error of the flag. */
const FIRST_V8_WITH_BRANCH_HINTS = 13.6;

/** False if this version of V8 has no 64-bit memories. */
export function enableMemory64(): boolean {
  const isEnabled = (): boolean => WebAssembly.validate(memoryModule(0, true));
  if (!isEnabled()) setFlagsFromString('--experimental-wasm-memory64');
  return isEnabled();
}

/** With hints, V8 keeps the spills for a TLB miss off the path of a hit. Without them code is only slower. */
export function enableBranchHints(): void {
  if (parseFloat(process.versions.v8) < FIRST_V8_WITH_BRANCH_HINTS) {
    setFlagsFromString('--experimental-wasm-branch-hinting');
  }
}
