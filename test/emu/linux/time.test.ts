import assert from 'node:assert/strict';
import { buildExample } from '../../support/examples';
import { buildKernelFixture, runGuest, runUntilStop, startGuest } from '../../support/guests';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';

const virtual = (level) => buildKernelFixture('virtual.c', 'gcc', [level, '-static']);

describe('virtual time', () => {
  needs('make', 'gcc', 'g++');

  it('asks the host to wait for a sleep, and stands still meanwhile', async () => {
    const options = { skipSleeps: false, env: { MICROSECONDS: '1000000000' } };
    const { machine } = startGuest(virtual('-O1'), ['sleeping'], options);
    const { milliseconds } = await runUntilStop(machine, ['idle']);
    assert.equal(Math.round(milliseconds / 1e5), 10);
    const time = machine.nanoseconds;
    assert.deepEqual(
      [machine.step().kind, machine.nanoseconds, machine.currentThread.state],
      ['idle', time, 'sleeping'],
    );
  });

  it('shows the guest the same clock whether sleeps are skipped or not', async () => {
    for (const skipSleeps of [true, false]) {
      const { stdout } = await runGuest(virtual('-O1'), ['sleeping'], { skipSleeps, env: { MICROSECONDS: '20000' } });
      assert.equal(stdout, 'sleeping\nslept 20 busy 0\n');
    }
  });

  it('keeps the time-stamp counter going through a sleep, as an invariant one does', async () => {
    assert.equal((await runGuest(virtual('-O1'), ['counting_cycles'])).stdout, 'counting_cycles\n50\n');
  });

  it('fires a timer of processor time only at a tick, of which Linux has at most 1,000 a second', async () => {
    assert.equal((await runGuest(virtual('-O1'), ['short_quantum'])).stdout, 'short_quantum\n10\n');
  });

  it('asks the host to wait under a polling loop too', async () => {
    const { machine } = startGuest(virtual('-O1'), ['polling'], { skipSleeps: false });
    assert.equal((await runUntilStop(machine, ['idle'])).kind, 'idle');
  });

  for (const level of ['-O0', '-O1']) {
    it(`hurries a loop that only polls the clock, at ${level}`, async () => {
      const { status, instructions } = await runGuest(virtual(level), ['polling']);
      assert.equal(status, 0);
      assert.ok(instructions < 1e7, `three seconds took ${instructions} instructions`);
    });

    it(`keeps polling threads in order, at ${level}`, async () => {
      const { stdout, instructions } = await runGuest(virtual(level), ['polling_in_threads']);
      assert.equal(stdout, 'polling_in_threads\n300\n302\n304\n');
      assert.ok(instructions < 1e7, `it took ${instructions} instructions`);
    });

    for (const name of ['timing_short_work', 'counting_work_in_a_period']) {
      it(`does not hurry a loop that is ${name.replaceAll('_', ' ')}, at ${level}`, async () => {
        const longestGap = Number((await runGuest(virtual(level), [name])).stdout.split('\n')[1]);
        assert.ok(longestGap > 0 && longestGap < 400, `${longestGap} ns between two reads`);
      });
    }
  }

  for (const level of ['-O0', '-O2']) {
    it(`sorts by sleeping, with sleepers a millisecond apart, at ${level}`, async () => {
      const sort = async (numbers) => {
        const input = [numbers.length, ...numbers].join(' ');
        const { stdout, instructions } = await runGuest(buildExample('pool/sleep_sort', 'gcc', level), [], { input });
        assert.deepEqual(
          stdout.trim().split('\n').map(Number),
          numbers.toSorted((a, b) => a - b),
        );
        return instructions;
      };
      assert.ok((await sort([2002, 2001, 2000])) < 5e7, 'two seconds of polling are hurried');
      const random = seeded(3);
      await sort(Array.from({ length: 200 }, () => 100 + random.below(20)));
    });
  }
});
