/** The MMX registers are the significands of the x87's physical registers. */
import { at, i64, load, type Location } from '../../wasm/expression';
import type { Instruction } from '../instruction';
import type { Semantics, Translation } from '../translation';
import { perform, wait } from './bridge';
import { Status, TOP_SHIFT, X87 } from './layout';

const ALL_FULL = 0xff;

export function usesMmx({ operands }: Instruction): boolean {
  return operands.some(({ kind }) => kind === 'mmx');
}

export function mmxPlace(index: number): Location {
  const depth = i64(index).sub(load(2, at(X87.status)).shr(TOP_SHIFT));
  return at(X87.registers, depth.and(7).mul(X87.registerSize));
}

/** Puts the stack's top at 0. */
export function enterMmx(t: Translation, tags = ALL_FULL): void {
  const rotate = (): void => perform(t, (fpu) => (fpu.top = 0));
  t.code.if(load(2, at(X87.status)).and(Status.top).ne(0), rotate, 'unlikely');
  t.code.store(1, at(X87.tags), i64(tags));
}

/** The stack changes last, since it must not if the memory operand faults. */
export function asMmx(semantics: Semantics, tags?: number): Semantics {
  return (t) => {
    wait(t);
    semantics(t);
    enterMmx(t, tags);
  };
}
