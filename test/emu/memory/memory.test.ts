import assert from 'node:assert/strict';
import { CHUNK_SIZE, PAGE_SIZE } from '../../../src/emu/layout';
import { Memory } from '../../../src/emu/memory/memory';
import { MemoryFault } from '../../../src/emu/memory/types';
import { seeded } from '../../support/random';

const PAGES = 48;
/** The pages lie on both sides of a chunk boundary. */
const addressOf = (page) => BigInt(7 * CHUNK_SIZE + (page - PAGES / 2) * PAGE_SIZE);

describe('guest memory', () => {
  it('agrees with a plain array of pages through random mapping and writing', () => {
    const [memory, random] = [new Memory(), seeded(7)];
    const pages = new Array(PAGES).fill(undefined);
    for (let round = 0; round < 3000; round++) {
      const first = random.below(PAGES);
      const count = 1 + random.below(PAGES - first);
      const [start, end, permissions] = [addressOf(first), addressOf(first + count), random.pick([0, 1, 3, 3])];
      const chosen = pages.slice(first, first + count);
      const change = (make) => pages.splice(first, count, ...chosen.map(make));
      random.pick([
        () => (memory.map(start, end, permissions), change(() => ({ permissions, value: 0 }))),
        () => (memory.unmap(start, end), change(() => undefined)),
        () => (memory.discard(start, end), change((page) => page && { ...page, value: 0 })),
        () => {
          assert.equal(memory.protect(start, end, permissions), chosen.every(Boolean));
          if (chosen.every(Boolean)) change((page) => ({ ...page, permissions }));
        },
        () => {
          const value = 1 + random.below(255);
          const write = () => memory.write(start, new Uint8Array(count * PAGE_SIZE).fill(value));
          if (!chosen.every((page) => page?.permissions === 3)) return assert.throws(write, MemoryFault);
          write();
          change((page) => ({ ...page, value }));
        },
      ])();
      const actual = pages.map((_, page) => {
        const mapping = memory.mappingAt(addressOf(page));
        return mapping && { permissions: mapping.permissions, value: memory.peek(addressOf(page) + 99n, 1)[0] };
      });
      assert.deepEqual(actual, pages);
      const gap = pages.findLastIndex(
        (_, page) => page + count <= PAGES && !pages.slice(page, page + count).some(Boolean),
      );
      assert.equal(memory.findFree(end - start, addressOf(0), addressOf(PAGES)), gap < 0 ? undefined : addressOf(gap));
    }
  });
});
