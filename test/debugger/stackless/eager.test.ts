import assert from 'node:assert/strict';
import { needs } from '../../support/tools';
import { BUILDS, disposesSessions, Driver } from '../core/driver';
import { build, chainOf, continueTo, fixture } from './support';

const file = fixture('eager.cpp');

for (const [compiler, level] of BUILDS) {
  describe(`eager C++20 coroutines from ${compiler} ${level}`, () => {
    needs(compiler === 'gcc' ? 'g++' : 'clang++-19');
    disposesSessions();

    it('are followed from their first statement until they run out', async () => {
      const driver = await Driver.load(build('eager.cpp', compiler, level));
      const breakpoints = [driver.breakIn('plain'), driver.breakAt(file, 'it awaits a variable')];
      await driver.walk([
        ['start', 'the first statement', 2],
        ['continue', 'it awaits a variable', 2],
        ['next', 'the door is open', 2],
      ]);
      await continueTo(driver, file, 'the other waits');
      assert.match(driver.labels.join(), /^main,#3 host::greet<short( int)?> \(suspended\)$/);
      const thread = driver.session.thread(3);
      assert.deepEqual(chainOf(thread), ['greet: the greeting waits']);
      assert.equal(driver.value('this->guests', thread.frame(0)), '3');
      if (level === '-O0') assert.equal(driver.value('left + right', thread.frame(0)), '6');
      await continueTo(driver, file, 'both have ended');
      assert.deepEqual([driver.labels, breakpoints.map(({ hitCount }) => hitCount)], [['main'], [1, 1]]);
    });
  });
}
