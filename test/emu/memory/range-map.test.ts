import assert from 'node:assert/strict';
import { RangeMap } from '../../../src/emu/memory/range-map';
import { seeded } from '../../support/random';

describe('RangeMap', () => {
  it('answers as a plain list does, through growing and emptying', () => {
    const random = seeded(1);
    const map = new RangeMap();
    let list = [];
    const somewhere = () => 2 ** 46 + random.below(50_000);
    for (let step = 0; step < 4000; step++) {
      const start = somewhere();
      const isRemoval = step > 3000;
      const range = { start, end: start + 1 + random.below(isRemoval ? 800 : 20) };
      list = list.filter((other) => other.end <= range.start || other.start >= range.end);
      if (isRemoval) map.removeWithin(range.start, range.end);
      else map.replace(list[list.push(range) - 1]);
      const address = step % 2 ? start : somewhere();
      assert.equal(
        map.at(address),
        list.find(({ start, end }) => start <= address && address < end),
      );
      assert.equal(map.isEmpty, list.length === 0);
    }
  });
});
