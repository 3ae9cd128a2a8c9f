/** The last index below `count` whose key is at most `key`, or -1. Keys must ascend. */
export function lastAtMost<Key extends number | bigint>(count: number, keyAt: (i: number) => Key, key: Key): number {
  let low = 0;
  let high = count;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (keyAt(middle) <= key) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Adds `value` to the list that `map` holds for `key`. */
export function append<Key, Value>(map: Map<Key, Value[]>, key: Key, value: Value): void {
  const list = map.get(key);
  if (list) list.push(value);
  else map.set(key, [value]);
}

/** Link-time addresses, from `start` up to and not including `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Finds the span that holds an address. Of spans that start together, the first one given wins. */
export class SpanMap<Item extends Span> {
  private readonly items: Item[];

  constructor(items: readonly Item[]) {
    const sorted = items.filter(({ start, end }) => start < end).sort((a, b) => a.start - b.start);
    this.items = sorted.filter((item, i) => i === 0 || item.start !== sorted[i - 1].start);
  }

  at(address: number): Item | undefined {
    const item: Item | undefined = this.items[lastAtMost(this.items.length, (i) => this.items[i].start, address)];
    return item && address < item.end ? item : undefined;
  }

  overlapping({ start, end }: Span): Item[] {
    return this.items.filter((item) => item.start < end && start < item.end);
  }
}
