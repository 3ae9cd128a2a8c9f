/** SplitMix64, so that a property test repeats from its seed. */
export function seeded(seed) {
  let state = BigInt(seed);
  const u64 = () => {
    state = BigInt.asUintN(64, state + 0x9e3779b97f4a7c15n);
    let z = BigInt.asUintN(64, (state ^ (state >> 30n)) * 0xbf58476d1ce4e5b9n);
    z = BigInt.asUintN(64, (z ^ (z >> 27n)) * 0x94d049bb133111ebn);
    return z ^ (z >> 31n);
  };
  const below = (limit) => Number(u64() % BigInt(limit));
  return { u64, below, pick: (choices) => choices[below(choices.length)] };
}
