/** Guest threads take turns between instructions, so every one of these is atomic with or without `lock`. */
import { load, past } from '../../wasm/expression';
import { FlagSource } from '../flag-bits';
import { Reg } from '../registers';
import type { Semantics, SemanticsTable, Translation } from '../translation';

function exchange(t: Translation): void {
  const target = t.modify(0);
  const old = t.hold(target.value);
  target.set(t.read(1));
  t.write(1, old);
}

function exchangeAndAdd(t: Translation): void {
  const target = t.modify(0);
  const [old, addend] = t.flags.record(FlagSource.add, t.size(0), target.value, t.read(1));
  t.write(1, old);
  target.set(old.add(addend));
}

function compareAndExchange(t: Translation): void {
  const size = t.size(0);
  const target = t.modify(0);
  const [expected, found] = t.flags.record(FlagSource.subtract, size, t.register(Reg.rax, size), target.value);
  const isEqual = t.hold(expected.eq(found));
  t.when(isEqual, () => target.set(t.read(1)));
  t.when(isEqual.not(), () => t.setRegister(Reg.rax, found, size));
}

function compareAndExchangePair(half: 4 | 8): Semantics {
  return (t) => {
    const address = t.hold(t.address(0));
    if (half === 8) t.requireAligned(address, 16);
    const lowPlace = t.access(address, half * 2, 'modify');
    const highPlace = past(lowPlace, half);
    const [low, high] = [t.hold(load(half, lowPlace)), t.hold(load(half, highPlace))];
    const isEqual = t.hold(low.eq(t.register(Reg.rax, half)).and(high.eq(t.register(Reg.rdx, half))));
    t.flags.update({ zero: isEqual });
    t.when(isEqual, () => {
      t.code.store(half, lowPlace, t.register(Reg.rbx));
      t.code.store(half, highPlace, t.register(Reg.rcx));
    });
    t.when(isEqual.not(), () => {
      t.setRegister(Reg.rax, low, half);
      t.setRegister(Reg.rdx, high, half);
    });
  };
}

export const exchanges: SemanticsTable = {
  Xchg: exchange,
  Xadd: exchangeAndAdd,
  Cmpxchg: compareAndExchange,
  Cmpxchg8b: compareAndExchangePair(4),
  Cmpxchg16b: compareAndExchangePair(8),
};
