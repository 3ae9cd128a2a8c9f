/** Where a library will restore a suspended coroutine from, so that the user may change it there. */
import { toBytes } from '../binary/bytes';
import { DwarfRegister } from '../binary/model/locations';
import { CALLEE_SAVED, GENERAL_REGISTERS, Reg } from '../emu/cpu/registers';
import { decode } from './code/decode';
import { frameOffset, SymbolicRun } from './code/symbolic';
import type { Guest } from './guest';
import { copiesOf, libraryHasCopy } from './stacks/copy-search';
import type { Stacks } from './stacks/stacks';
import type { TrackedThread } from './thread';
import type { ThreadMemory } from './types';

const CHECKPOINT_ROUTINES = ['__sigsetjmp', 'setjmp', 'getcontext'];
const LONGEST_CHECKPOINT = 256;
/** The least that must match, for some bytes to be taken for a copy of frames. */
const SHORTEST_PATTERN = 32;

function runFrom(guest: Guest, start: number, end: number): SymbolicRun {
  const run = new SymbolicRun();
  for (const operation of decode(guest.memory, start, end)) {
    if (operation.flow !== 'next' && operation.flow !== 'branch') break;
    run.apply(operation);
  }
  return run;
}

/** By register: where the routine has stored it as it was, in the context or on the stack. */
function slotsOf({ stores }: SymbolicRun, { frame }: TrackedThread, contextRegister: number): Map<number, number> {
  const slots = new Map<number, number>();
  for (const { address, value } of stores) {
    if (value?.kind !== 'initial' || value.offset !== 0 || !CALLEE_SAVED.includes(value.register)) continue;
    if (address?.kind !== 'initial') continue;
    if (frameOffset(address) !== undefined) slots.set(value.register, frame.sp - 8 + address.offset);
    else if (address.register === contextRegister) slots.set(value.register, frame.context + address.offset);
  }
  return slots;
}

/** A slot counts if the code stores the register there, loads it back, and has left the value there until now. */
function slotOf(guest: Guest, thread: TrackedThread, memory: ThreadMemory, register: number): number | undefined {
  const { frame, site } = thread;
  const saved = frame.registers?.values;
  if (frame.known !== 'call' || !site || !saved) return undefined;
  const holdsIt = ([index, address]: [number, number]): boolean => {
    const bytes = memory.read(BigInt(address), 8);
    const value = saved[DwarfRegister[GENERAL_REGISTERS[index]]];
    return bytes !== undefined && Buffer.from(bytes).readBigUInt64LE() === value;
  };
  if (site.isPlainRoutine) {
    const run = runFrom(guest, site.start, site.end);
    const slot = slotsOf(run, thread, site.saveRegister).get(register);
    return slot !== undefined && holdsIt([register, slot]) && run.registers[register]?.kind === 'loaded'
      ? slot
      : undefined;
  }
  const routines = CHECKPOINT_ROUTINES.flatMap((name) => guest.modules.symbolsNamed(name));
  return routines
    .map(({ address }) => runFrom(guest, Number(address), Number(address) + LONGEST_CHECKPOINT))
    .map((run) => slotsOf(run, thread, Reg.rdi))
    .find((slots) => slots.size > 0 && [...slots].every(holdsIt))
    ?.get(register);
}

export function writeSavedRegister(
  guest: Guest,
  thread: TrackedThread,
  memory: ThreadMemory,
  dwarfNumber: number,
  value: bigint,
): boolean {
  const register = GENERAL_REGISTERS.findIndex((name) => DwarfRegister[name] === dwarfNumber);
  const slot = slotOf(guest, thread, memory, register);
  if (slot === undefined || !memory.write(BigInt(slot), toBytes(value, 8))) return false;
  thread.frame.setRegister(register, value);
  return true;
}

/**
 * How far from the stack the library's copy of the frames is. The library may have made it before the innermost call
 * was done with its frame, so it is the one place that matches furthest in from the outermost.
 */
function distanceToCopy(guest: Guest, stacks: Stacks, thread: TrackedThread, from: number): number | undefined {
  const { copy, frame, functionSp: end } = thread;
  const start = Math.max(Math.min(from - (from % 8), end - SHORTEST_PATTERN), frame.sp);
  if (!copy || !(start < end && end <= copy.end)) return undefined;
  const pattern = copy.bytes.subarray(start - copy.start, end - copy.start);
  if (pattern.every((byte) => byte === 0)) return undefined;
  const matches = copiesOf(guest, stacks, thread, pattern).map((place) => {
    let low = start;
    while (low > frame.sp && guest.integer(place + low - 1 - start, 1) === copy.bytes[low - 1 - copy.start]) low--;
    return { distance: place - start, low };
  });
  const [best, second] = matches.sort((a, b) => a.low - b.low);
  return best && best.low !== second?.low ? best.distance : undefined;
}

/** Changes frames on a shared stack: in the library's copy, and on the stack if nobody has used it since. */
export function writeSharedFrames(
  guest: Guest,
  stacks: Stacks,
  thread: TrackedThread,
  address: number,
  bytes: Uint8Array,
): boolean {
  const { copy, frame, region, functionSp } = thread;
  if (!copy || thread.isRunning || address < frame.sp || !(address + bytes.length <= functionSp)) return false;
  const frames = copy.bytes.subarray(frame.sp - copy.start, functionSp - copy.start);
  const live = region?.occupant === thread && guest.memory.peek(BigInt(frame.sp), frames.length);
  const isOnStack = live instanceof Uint8Array && Buffer.compare(live, frames) === 0;
  const distance = distanceToCopy(guest, stacks, thread, address);
  if (distance === undefined && !(isOnStack && !libraryHasCopy(guest, stacks, thread))) return false;
  if (distance !== undefined) guest.memory.poke(BigInt(address + distance), bytes);
  if (isOnStack) guest.memory.poke(BigInt(address), bytes);
  // A checkpoint of the past may hold the old one.
  thread.copy = { ...copy, bytes: Uint8Array.from(copy.bytes) };
  thread.copy.bytes.set(bytes, address - copy.start);
  return true;
}
