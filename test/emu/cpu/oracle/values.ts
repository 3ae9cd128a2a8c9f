/** Operands that are likely to find a fault: edges, and random values of the right shape. */
import { setIntegerAt } from './record';

export function randomInteger(random, bits = 64) {
  const width = BigInt(random.pick([8, 16, 32, 64].filter((size) => size <= bits)));
  const near = BigInt(random.below(3) - 1);
  const choices = [
    () => random.u64(),
    () => random.u64(),
    () => BigInt.asIntN(1 + random.below(bits), random.u64()),
    () => BigInt(random.below(70) - 3),
    () => near,
    () => (1n << (width - 1n)) + near,
    () => -(1n << (width - 1n)) + near,
    () => (1n << BigInt(random.below(bits))) + near,
    () => (random.u64() << width) | BigInt.asUintN(Number(width), near),
  ];
  return BigInt.asUintN(bits, random.pick(choices)());
}

function randomFloat(random, exponentBits, fractionBits, isTame) {
  const [most, bias] = [2 ** exponentBits - 1, 2 ** (exponentBits - 1) - 1];
  const ones = (1n << BigInt(fractionBits)) - 1n;
  const any = random.u64() & ones;
  const short = any & ~(ones >> BigInt(random.below(random.pick([4, 12, 26, fractionBits]))));
  const near = (exponent, spread) => Math.max(0, Math.min(most - 1, exponent + random.below(2 * spread + 1) - spread));
  const otherLimit = random.pick([15, 31, 63, 24, 53, 127, -126, -149, 1023, -1022, -1074]);
  const tame = [
    [near(bias, 4), any],
    [near(bias + 3, 5), short],
    [near(bias + 3, 5), short],
    [near(bias, 70), any],
    [0, 0n],
  ];
  const edge = random.pick([0n, 1n, ones, any, short, any >> BigInt(random.below(fractionBits))]);
  const wild = [
    [bias, 0n],
    [near(bias, 1), edge],
    [near(bias + otherLimit, 1), edge],
    [near(random.pick([bias >> 1, bias + (bias >> 1)]), 2), edge],
    [random.below(most), any],
    [near(1, 2), edge],
    [near(most, 2), edge],
    [0, edge],
    [most, 0n],
    [most, edge],
  ];
  const [exponent, fraction] = random.pick(isTame ? tame : [...tame, ...wild]);
  return { top: BigInt(exponent + random.below(2) * (most + 1)), exponent, fraction };
}

function ieee(exponentBits, fractionBits) {
  return (random, isTame) => {
    const { top, fraction } = randomFloat(random, exponentBits, fractionBits, isTame);
    return (top << BigInt(fractionBits)) | fraction;
  };
}

function extended(random, isTame) {
  const { top, exponent, fraction } = randomFloat(random, 15, 63, isTame);
  const hasWrongLeadingBit = !isTame && random.below(30) === 0;
  return (top << 64n) | ((exponent !== 0) !== hasWrongLeadingBit ? 1n << 63n : 0n) | fraction;
}

function decimal(random) {
  const digits = String(random.u64()).slice(0, random.below(19));
  return BigInt(`0x0${digits}`) | (BigInt(random.below(2)) << 79n);
}

const integers = (size) => ({ size, make: (random) => randomInteger(random, size * 8) });
const characters = (size) => ({
  size,
  make: (random, isTame) =>
    BigInt(random.below(isTame ? 60 : 12) ? random.pick([97, 97, 97, 98, 98, 122, 0xf0, 0xff61]) : 0),
});

/** Each block of values has one of its flavour's shapes. */
const FLAVOURS = {
  integer: [1, 2, 4, 8, 8].map(integers),
  text: [1, 2].map(characters),
  single: [{ size: 4, make: ieee(8, 23) }],
  double: [{ size: 8, make: ieee(11, 52) }],
  extended: [{ size: 16, make: extended }],
  decimal: [{ size: 16, make: decimal }],
};
export type Flavour = keyof typeof FLAVOURS;

const POOL_SIZE = 1 << 16;

/** Making values is slow, so they are made once, and states are cut from the pools. */
export class Pools {
  private readonly pools = new Map<string, Buffer>();

  constructor(private readonly random) {}

  /** Tame floats stay on the quick paths. */
  fill(record, offset, length, flavour: Flavour, isTame) {
    const shape = this.random.below(FLAVOURS[flavour].length);
    const key = `${flavour} ${shape} ${isTame}`;
    if (!this.pools.has(key)) {
      const { size, make } = FLAVOURS[flavour][shape];
      const pool = Buffer.alloc(POOL_SIZE);
      for (let at = 0; at < POOL_SIZE; at += size) setIntegerAt(pool, at, size, make(this.random, isTame));
      this.pools.set(key, pool);
    }
    const start = this.random.below((POOL_SIZE - length) / 16) * 16;
    this.pools.get(key)!.copy(record, offset, start, start + length);
  }
}
