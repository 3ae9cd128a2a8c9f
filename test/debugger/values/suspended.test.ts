import assert from 'node:assert/strict';
import { needs } from '../../support/tools';
import { build, stopped } from './support';

describe('values in a suspended coroutine', () => {
  needs('g++');

  for (const how of ['g++ -O0', 'g++ -O2']) {
    it(`are its own, and it sees what was assigned when it resumes: ${how}`, async () => {
      const { session, inspector } = await stopped(build('suspended.cpp', how));
      const print = (threadId, text) => {
        const frames = session.thread(threadId).frames(0, 10);
        return inspector.output(text, frames.find(({ name }) => name === 'worker').context);
      };
      assert.equal(print(2, 'notes'), 'std::vector of length 1, capacity 1 = {"note 0"}');
      assert.equal(print(3, 'notes[1]'), '"note 1"');
      assert.equal(print(3, 'total + turns'), '12');
      print(3, 'total = 99');
      print(2, "notes[0][0] = 'v'");

      let output = '';
      session.on('output', (_, bytes) => (output += Buffer.from(bytes)));
      await session.continue();
      session.dispose();
      assert.equal(output, '0 vote 0\n99 note 1\n');
    });
  }
});
