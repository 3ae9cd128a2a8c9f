import assert from 'node:assert/strict';
import { EventLog } from '../../src/coroutines/log/event-log';
import { EventKind, packEvents, unpackEvents } from '../../src/coroutines/log/events';
import { seeded } from '../support/random';

function add(log, ...counts) {
  for (const count of counts) if (log.accepts(count)) log.append(count, 2 * count, EventKind.switched, 2, 3, 1, 4000);
}

function countsIn(log) {
  return Array.from({ length: log.end - log.start }, (_, index) => log.read(log.start + index).count);
}

describe('the event log', () => {
  it('keeps the latest events, and counts all the switches', () => {
    const log = new EventLog(5000);
    for (let count = 1; count <= 12_345; count++) add(log, count);
    assert.deepEqual(
      countsIn(log),
      Array.from({ length: 5000 }, (_, index) => 7346 + index),
    );
    assert.equal(log.switches, 12_345);
  });

  it('logs nothing twice in a replay, and takes up a count that it had stopped in', () => {
    const log = new EventLog();
    add(log, 10, 20, 20, 30);
    log.rewind();
    add(log, 20, 20);
    assert.deepEqual(countsIn(log), [10, 20, 20, 30]);
    add(log, 30, 30, 40);
    assert.deepEqual(countsIn(log), [10, 20, 20, 30, 30, 40]);
  });

  it('drops a future that will not happen, and does not bring back what it had overwritten', () => {
    const log = new EventLog(4);
    add(log, 1, 2, 3, 4, 5, 6);
    log.rewind();
    log.cut(4);
    add(log, 5);
    assert.deepEqual(countsIn(log), [3, 4, 5]);
    assert.equal(log.switches, 5);
  });

  it('forgets old texts, but not one that keeps coming', () => {
    const { texts } = new EventLog();
    const first = texts.add('line 0');
    let name;
    for (let line = 1; line < 100_000; line++) [, name] = [texts.add(`line ${line}`), texts.add('worker')];
    assert.deepEqual([texts.get(first), texts.get(name)], [undefined, 'worker']);
  });

  it('packs any events into text that JSON does not escape, and gets them back', () => {
    const { below } = seeded(1);
    const any = (bits) => below(2 ** (1 + below(bits)));
    const events = Array.from({ length: 3000 }, () => ({
      count: any(44),
      time: any(50),
      kind: below(7),
      state: below(8),
      thread: any(30),
      other: any(30) - 1,
      tid: any(22),
    }));
    const packed = packEvents(events.length, (index, into) => Object.assign(into, events[index]));
    assert.equal(JSON.stringify(packed), `"${packed}"`);
    const unpacked = [];
    unpackEvents(packed, (event) => unpacked.push({ ...event }));
    assert.deepEqual(unpacked, events);
  });
});
