import { type Address, hex } from '../../binary/address';
import type { Debuggee } from '../debuggee';

export const UNKNOWN = '<unknown>';

/** Whose stack it is in, or else which symbol. A stack may well be inside a global array. */
export function pointsTo(debuggee: Debuggee, address: Address): string | undefined {
  const owner = debuggee.memory.mappingAt(address) && debuggee.tracker.stackOwner(address);
  return owner ? `stack of ${debuggee.threads.wrap(owner).title}` : debuggee.code.symbolic(address);
}

/** `0x55555555524b <main+4>`. */
export function wordText(debuggee: Debuggee, word: bigint | undefined): string {
  if (word === undefined) return UNKNOWN;
  const target = pointsTo(debuggee, word);
  return `${hex(word)}${target ? ` <${target}>` : ''}`;
}

/** The word, if a memory view could show what is there. */
export function asMemoryAddress(debuggee: Debuggee, word: bigint | undefined): Address | undefined {
  return word !== undefined && debuggee.memory.mappingAt(word) ? word : undefined;
}
