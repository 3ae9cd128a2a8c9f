/** Calls `compute` when first asked, and keeps its result. */
export function once<Value>(compute: () => Value): () => Value {
  let result: { value: Value } | undefined;
  return () => (result ??= { value: compute() }).value;
}

/** Calls `compute` once for each key. */
export function memoize<Key, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const results = new Map<Key, Value>();
  return (key) => {
    if (!results.has(key)) results.set(key, compute(key));
    return results.get(key) as Value;
  };
}

/** `known`, plus a getter for each of `fields` that computes its value once. */
export function withLazy<const Known extends object, Lazy extends object>(
  known: Known,
  fields: { [Name in keyof Lazy]: () => Lazy[Name] },
): Known & Lazy {
  for (const name in fields) Object.defineProperty(known, name, { get: once(fields[name]), enumerable: true });
  return known as Known & Lazy;
}
