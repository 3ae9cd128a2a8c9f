import type { Guest } from '../guest';
import type { Range } from '../../emu/memory/range-map';
import type { TrackedThread } from '../thread';
import { OverlaidMemory } from '../thread-memory';
import type { Stacks } from './stacks';

/** How far from a saved context the other members of its struct may be. */
const STRUCT_REACH = 2048;
const FURTHEST = 1024 * 1024;
const PATTERN_SIZE = 64;
const SPOILT_BY_START = 16;
/** A word or two of a frame are often in the saved registers as well. */
const SHORTEST_SECOND_TRY = 32;

/**
 * When a coroutine starts on a stack that holds another's frames, either the other has finished or the stack is
 * shared. A library that shares has kept a copy of those frames, in or near the struct that it switches with.
 */
export function libraryHasCopy(guest: Guest, stacks: Stacks, thread: TrackedThread): boolean {
  const isFound = (pattern: Uint8Array | undefined, shortest = 0): boolean =>
    pattern !== undefined && pattern.length >= shortest && copiesOf(guest, stacks, thread, pattern).length > 0;
  const belowTop = outermostBytes(guest, thread, thread.functionSp - SPOILT_BY_START);
  if (!thread.copy) return isFound(belowTop);
  // The new coroutine's set-up may have written on the top words before the library made its copy.
  return isFound(outermostBytes(guest, thread, thread.functionSp)) || isFound(belowTop, SHORTEST_SECOND_TRY);
}

/** Where the bytes are, among the memory that the thread's context leads to. */
export function copiesOf(guest: Guest, stacks: Stacks, thread: TrackedThread, pattern: Uint8Array): number[] {
  const reach = Math.min(thread.base - (thread.region?.start ?? 0), FURTHEST) + STRUCT_REACH;
  const isOutsideStacks = (address: number): boolean => {
    const occupant = stacks.at(address)?.occupant;
    return occupant?.kind !== 'coroutine' || address < occupant.frame.sp - STRUCT_REACH;
  };
  const roots = [thread.frame.context, Number(thread.entryValues[1])].filter((root) => guest.isWritable(root));
  const pointers = roots.flatMap((root) => wordsAround(guest, root)).filter((word) => guest.isWritable(word));
  const areas = [
    ...roots.map((root) => ({ start: root - reach, end: root + reach, inside: root })),
    ...[...new Set(pointers)].map((pointer) => ({ start: pointer, end: pointer + reach, inside: pointer })),
  ];
  return [...new Set(areas.flatMap((area) => occurrences(guest, area, pattern)))].filter(isOutsideStacks);
}

/**
 * The outer half of the frames, since the inner ones may have changed since the library copied them. It goes further
 * in if that is all zeros, which are everywhere.
 */
function outermostBytes(guest: Guest, { frame, copy }: TrackedThread, end: number): Uint8Array | undefined {
  const memory = new OverlaidMemory(guest, copy);
  let start = end - 8;
  while (start > frame.sp && end - start < FURTHEST && memory.word(start) === 0) start -= 8;
  if (!(start >= frame.sp) || memory.word(start) === 0) return undefined;
  start = Math.min(start, end - Math.min(PATTERN_SIZE, 8 * Math.ceil((end - frame.sp) / 16)));
  return memory.read(BigInt(start), end - start);
}

function wordsAround(guest: Guest, address: number): number[] {
  const start = address - (address % 8) - STRUCT_REACH;
  return Array.from({ length: (2 * STRUCT_REACH) / 8 }, (_, index) => guest.word(start + 8 * index));
}

function occurrences(guest: Guest, area: Range & { inside: number }, pattern: Uint8Array): number[] {
  const mapping = guest.memory.mappingAt(BigInt(area.inside));
  if (!mapping) return [];
  const start = Math.max(area.start, Number(mapping.start));
  const bytes = guest.memory.peek(BigInt(start), Math.min(area.end, Number(mapping.end)) - start);
  const haystack = bytes ? Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length) : Buffer.alloc(0);
  const found = [];
  for (let index = -1; (index = haystack.indexOf(pattern, index + 1)) >= 0;) found.push(start + index);
  return found;
}
