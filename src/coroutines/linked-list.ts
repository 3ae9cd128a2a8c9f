export interface Linked<T> {
  previous: T | undefined;
  next: T | undefined;
}

/**
 * A list whose items hold their own links. V8's Map and Set keep each outgrown table linked to the next, so a million
 * short stays in one of them all survive to the old generation.
 */
export class LinkedList<T extends Linked<T>> {
  first: T | undefined = undefined;
  private last: T | undefined = undefined;

  add(item: T): void {
    item.previous = this.last;
    if (this.last) this.last.next = item;
    else this.first = item;
    this.last = item;
  }

  /** The item must be in the list. */
  remove(item: T): void {
    const { previous, next } = item;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    item.previous = item.next = undefined;
  }

  toArray(): T[] {
    const items = [];
    for (let item = this.first; item; item = item.next) items.push(item);
    return items;
  }
}
