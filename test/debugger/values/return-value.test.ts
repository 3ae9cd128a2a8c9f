import assert from 'node:assert/strict';
import { needs } from '../../support/tools';
import { build, stopped } from './support';

/** In the order that the program calls them. */
const returned = {
  nothing: undefined,
  letter: "120 'x'",
  truth: 'true',
  single: '1.5',
  extended: '2.25',
  wide: String(1n << 70n),
  imaginary: '1 + 2i',
  ints: '{a = 1, b = 2, c = 3}',
  mixed: '{real = 0.5, whole = 7}',
  floats: '{x = 1, y = 2, z = 3}',
  blend: '{real = 0.25, whole = 9}',
  large: '{items = {4, 5, 6}}',
  owner: '{value = 8}',
  unaligned: "{tag = 116 't', value = 3}",
  couple: '{first = 1, second = 2.5}',
  text: '"returned"',
};

describe('return values', () => {
  needs('g++', 'clang-19');

  for (const how of ['g++', 'clang++-19']) {
    it(`finds each where the ABI puts it: ${how}`, async () => {
      const { session } = await stopped(build('returns.cpp', how));
      const found = {};
      for (const name of Object.keys(returned)) {
        session.breakpoints.add({ kind: 'function', name: `::${name}` });
        await session.continue();
        found[name] = (await session.step('out')).returned?.print();
      }
      session.dispose();
      assert.deepEqual(found, returned);
    });
  }
});
