import type { Address } from '../../binary/address';
import { fromBytes } from '../../binary/bytes';
import { SegmentType, type Segment } from '../../binary/elf/file';
import { DwarfRegister } from '../../binary/model/locations';
import type { Module } from '../../binary/module';
import type { ValueContext } from './context';
import { EvaluationError } from './errors';
import { readMemory, readWord } from './storage';

// Offsets in `struct r_debug` and `struct link_map`, from <link.h>.
const FIRST_LINK_MAP = 8n;
const NEXT_LINK_MAP = 24n;
/** In the thread control block of glibc and of musl. */
const THREAD_VECTOR = 8n;
const UNALLOCATED = 2n ** 64n - 1n;
const MOST_LIBRARIES = 4096;

function blockOf(module: Module): Segment | undefined {
  return module.elf.segments.find((segment) => segment.type === SegmentType.threadLocal);
}

/** Where `offset` of the module's thread-local block is, in the thread that the frame runs on. */
export function threadLocalAddress(context: ValueContext, offset: bigint, bias: Address): Address {
  const owners = context.modules.all.filter((module) => blockOf(module));
  const module = owners.find((owner) => owner.bias === bias);
  const threadPointer = context.register(DwarfRegister.fsBase);
  if (!module || !threadPointer)
    throw new EvaluationError('Cannot find thread-local storage: no thread has set it up.');

  if (module === context.modules.all[0]) {
    // The program's own block ends at the thread pointer.
    const { address, memorySize, alignment } = blockOf(module)!;
    const padding = -(address + BigInt(memorySize)) & BigInt(Math.max(alignment, 1) - 1);
    return threadPointer - padding - BigInt(memorySize) + offset;
  }

  const fixedOffset = linkMapField(context, bias, 'l_tls_offset');
  if (fixedOffset && BigInt.asIntN(64, fixedOffset) > 0n) return threadPointer - fixedOffset + offset;
  const id = linkMapField(context, bias, 'l_tls_modid') ?? BigInt(owners.indexOf(module) + 1);
  const isGlibc = context.modules.symbolsNamed('gnu_get_libc_version').length > 0;
  const block = readWord(context, readWord(context, threadPointer + THREAD_VECTOR) + id * (isGlibc ? 16n : 8n));
  if (block !== 0n && block !== UNALLOCATED) return block + offset;
  throw new EvaluationError(
    `The inferior has not yet allocated storage for thread-local variables in the shared library \`${module.path}'`,
  );
}

/** glibc publishes where its private fields are, for debuggers: as a width, a count and an offset of 32 bits each. */
function linkMapField(context: ValueContext, bias: Address, field: string): bigint | undefined {
  const [description] = context.modules.symbolsNamed(`_thread_db_link_map_${field}`);
  const [rendezvous] = context.modules.symbolsNamed('_r_debug');
  if (!description || !rendezvous) return undefined;
  const offset = fromBytes(readMemory(context, description.address + 8n, 4));
  let map = readWord(context, rendezvous.address + FIRST_LINK_MAP);
  for (let seen = 0; map !== 0n && seen < MOST_LIBRARIES; seen++, map = readWord(context, map + NEXT_LINK_MAP)) {
    if (readWord(context, map) === bias) return readWord(context, map + offset);
  }
  return undefined;
}
