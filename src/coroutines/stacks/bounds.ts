import { stripped, type Type } from '../../binary/model/types';
import { PAGE_SIZE } from '../../emu/layout';
import { type Guest, orUnknown } from '../guest';
import { holds, type Range } from '../../emu/memory/range-map';
import type { TrackedThread } from '../thread';
import type { Container, Stacks } from './stacks';

/** A library may keep its own data above the stack, in the same block. */
const LARGEST_HEADER = 4096;

/** Narrows the container to the array that is the stack. Undefined if the stack cannot be told from the rest of it. */
export function boundsOf(guest: Guest, stacks: Stacks, thread: TrackedThread): Container | undefined {
  const stack = thread.region;
  const container = stack?.container;
  if (!stack || !container) return undefined;
  if (container.source === 'kernel' || container.source === 'makecontext') return container;
  const array = orUnknown(() => arrayAt(typeOf(guest, container, thread), container.start, stack.top - 1));
  if (array) return { ...array, source: container.source };
  if (stacks.hasNeighbour(stack) || container.end - stack.top > LARGEST_HEADER) return undefined;
  let { start } = container;
  while (start + PAGE_SIZE < stack.top && !guest.isWritable(start)) start += PAGE_SIZE;
  return { start, end: container.end, source: container.source };
}

function typeOf(guest: Guest, container: Container, thread: TrackedThread): Type | undefined {
  if (thread.libraryRecord?.address === container.start) return thread.libraryRecord.shape?.type;
  if (container.source === 'variable') {
    const symbol = guest.modules.symbolAt(BigInt(container.start))?.symbol;
    return symbol?.module.debug.findVariable(symbol.plainName)?.type;
  }
  // Whoever allocates a struct nearly always has a variable that points to it, or returns one.
  const allocators = guest.functionsAt((container.trace?.[0] ?? 1) - 1);
  const types = allocators.flatMap(({ type, body }) => [type.returns, ...body.variables.map((local) => local.type)]);
  const targets = types.map(stripped).flatMap((type) => (type.kind === 'pointer' ? [type.target] : []));
  return targets.find((type) => type.size === container.end - container.start);
}

/** The array of numbers or pointers at `address`, in an object of the type at `start`. */
export function arrayAt(declared: Type | undefined, start: number, address: number): Range | undefined {
  const type = declared && stripped(declared);
  if (type?.size === undefined || !holds({ start, end: start + type.size }, address)) return undefined;
  if (type.kind === 'struct') {
    const parts = [...type.members, ...type.bases];
    return parts.map((part) => arrayAt(part.type, start + (part.offset ?? NaN), address)).find(Boolean);
  }
  if (type.kind !== 'array') return undefined;
  const { kind, size = 1 } = stripped(type.element);
  if (kind !== 'array' && kind !== 'struct') return { start, end: start + type.size };
  return arrayAt(type.element, address - ((address - start) % size), address);
}
