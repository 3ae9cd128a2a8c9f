import type { Registers } from '../cpu/registers';
import { PageFlag } from '../layout';
import type { PageTableState } from '../memory/page-table';
import type { GraphCopy } from './graph';
import type { Bookmark } from './journal';
import { PageStore } from './page-store';

export interface Checkpoint {
  readonly moment: number;
  readonly count: number;
  readonly graph: GraphCopy;
  readonly registers: Registers;
  readonly table: PageTableState;
  readonly bookmark: Bookmark;
  /** The pages that changed between it and the next checkpoint, as they were: a slot for each host page. */
  readonly saved: Map<number, number>;
}

/** The checkpoints up to the present moment, oldest first, and the old pages that lead back to each. */
export class Checkpoints {
  readonly all: Checkpoint[] = [];
  private readonly store = new PageStore();
  private bytesBesidePages = 0;
  private pinned?: number;

  get bytes(): number {
    return this.store.bytes + this.bytesBesidePages;
  }

  add(checkpoint: Checkpoint): void {
    this.all.push(checkpoint);
    this.bytesBesidePages += sizeOf(checkpoint);
  }

  /** Thinning leaves it, until another is pinned. */
  pinLatest(): void {
    this.pinned = this.all.at(-1)?.moment;
  }

  /** A page is about to change for the first time since the latest checkpoint. */
  savePage(page: number, bytes: Uint8Array): void {
    this.all.at(-1)?.saved.set(page, this.store.add(bytes));
  }

  /** The latest one that is not after the moment, or else the oldest. */
  atOrBefore(moment: number): Checkpoint {
    return this.all.findLast((checkpoint) => checkpoint.moment <= moment) ?? this.all[0];
  }

  /** Drops the later checkpoints. `restore` gets the pages that have changed since this one, as they were. */
  returnTo(checkpoint: Checkpoint, restore: (pages: Map<number, Uint8Array>) => void): void {
    for (const index = this.all.indexOf(checkpoint) + 1; index < this.all.length;) this.remove(index);
    restore(new Map([...checkpoint.saved].map(([page, slot]) => [page, this.store.get(slot)])));
    for (const slot of checkpoint.saved.values()) this.store.remove(slot);
    checkpoint.saved.clear();
  }

  /** Leaves gaps of up to their own age over `density`, so that the number kept grows with the log of the run. */
  thin(density: number): void {
    const { all } = this;
    for (let index = all.length - 2; index > 0; index--) {
      const [before, after] = [all[index - 1].moment, all[index + 1].moment];
      const isSpare = (after - before) * density <= all[all.length - 1].moment - after;
      if (isSpare && all[index].moment !== this.pinned) this.remove(index);
    }
  }

  removeOldest(): void {
    this.remove(0);
    if (this.all.length === 0) this.store.clear();
  }

  /** The one before takes over the pages that it has no older copy of. */
  private remove(index: number): void {
    const [checkpoint] = this.all.splice(index, 1);
    const heir = index > 0 ? this.all[index - 1] : undefined;
    this.bytesBesidePages -= sizeOf(checkpoint);
    for (const [page, slot] of checkpoint.saved) {
      if (heir && heir.table.flags[page] & PageFlag.touched && !heir.saved.has(page)) heir.saved.set(page, slot);
      else this.store.remove(slot);
    }
  }
}

function sizeOf({ graph, table }: Checkpoint): number {
  return graph.bytes + table.flags.length;
}
