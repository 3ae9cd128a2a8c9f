import { lastAtMost } from '../binary/search';
import { timeless } from '../emu/history/timeless';
import type { Machine } from '../emu/machine';

export const MAIN_THREAD_ID = 1;

/**
 * The one counter behind every thread's id, whatever its kind. No two threads of a run share an id.
 *
 * A thread may get its id only when someone looks, and a replay is not looked at in the same places. So the ids stay
 * as they are when time goes back, and a thread finds its own again by the instruction count at which it was made.
 */
export class ThreadIds {
  private last = 0;
  /** Ascending, with the id of each. */
  private readonly births: number[] = [];
  private readonly ids: number[] = [];

  constructor(private readonly machine: Machine) {
    timeless(this);
    machine.listen({ futureDropped: (count) => this.forgetAfter(count) });
  }

  next(birth = this.machine.processor.instructionCount): number {
    const { births, ids } = this;
    const index = this.countUpTo(birth);
    if (index > 0 && births[index - 1] === birth) return ids[index - 1];
    if (index === births.length) {
      births.push(birth);
      ids.push(++this.last);
    } else {
      births.splice(index, 0, birth);
      ids.splice(index, 0, ++this.last);
    }
    return this.last;
  }

  private countUpTo(birth: number): number {
    const { births } = this;
    const isLatest = births.length === 0 || birth > births[births.length - 1];
    return isLatest ? births.length : lastAtMost(births.length, (index) => births[index], birth) + 1;
  }

  private forgetAfter(count: number): void {
    this.births.length = this.ids.length = this.countUpTo(count);
    this.last = this.ids.reduce((highest, id) => Math.max(highest, id), 0);
  }
}
