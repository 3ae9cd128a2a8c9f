import { i64, type I64, load } from '../../wasm/expression';
import { FlagSource, packFlags } from '../flag-bits';
import type { RegisterOperand } from '../instruction';
import type { Destination, Semantics, SemanticsTable, Translation } from '../translation';

/** With a register for the bit's number, a memory operand is the start of a bit string of any length. */
function wordHoldingBit(t: Translation, isChanged: boolean): Destination {
  const [target, position] = t.instruction.operands;
  if (target.kind !== 'memory') return t.modify(0);
  const size = t.size(0);
  const skipped = position.kind === 'register' ? t.read(1).signExtend(size).sar(3).and(-size) : 0;
  const word = t.access(t.address(0).add(skipped), size, isChanged ? 'modify' : 'read');
  return { value: load(size, word), set: (value) => t.code.store(size, word, value) };
}

function testBit(change?: (value: I64, mask: I64) => I64): Semantics {
  return (t) => {
    const word = wordHoldingBit(t, change !== undefined);
    const value = t.hold(word.value);
    const position = t.hold(t.read(1).and(t.size(0) * 8 - 1));
    t.flags.update({ carry: value.bit(position) });
    if (change) word.set(change(value, i64(1).shl(position)));
  };
}

/** With no bit set, processors leave the whole register alone, and glibc relies on that. */
function scan(find: (value: I64) => I64): Semantics {
  return (t) => {
    const size = t.size(0);
    const { index } = t.instruction.operands[0] as RegisterOperand;
    const [source] = t.flags.record(FlagSource.logic, size, t.read(1));
    const old = t.register(index);
    const found = size === 2 ? old.and(-0x10000).or(find(source)) : find(source);
    t.setRegister(index, source.isZero().select(old, found));
  };
}

function countZeros(count: (value: I64, bits: number) => I64): Semantics {
  return (t) => {
    const size = t.size(0);
    const source = t.hold(t.read(1));
    const carry = packFlags({ carry: source.isZero() });
    t.write(0, t.flags.record(FlagSource.result, size, count(source, size * 8), carry)[0]);
  };
}

export const bits: SemanticsTable = {
  Bt: testBit(),
  Bts: testBit((value, mask) => value.or(mask)),
  Btr: testBit((value, mask) => value.and(mask.invert())),
  Btc: testBit((value, mask) => value.xor(mask)),
  Bsf: scan((value) => value.trailingZeros()),
  Bsr: scan((value) => value.leadingZeros().xor(63)),
  // Compilers emit tzcnt for any processor, since older ones run it as bsf.
  Tzcnt: countZeros((value, width) => (width < 64 ? value.or(2 ** width) : value).trailingZeros()),
  Lzcnt: countZeros((value, width) => value.leadingZeros().sub(64 - width)),
  Popcnt: (t) => {
    const source = t.hold(t.read(1));
    t.flags.record(FlagSource.explicit, 8, packFlags({ zero: source.isZero() }));
    t.write(0, source.countOnes());
  },
};
