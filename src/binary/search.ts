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
