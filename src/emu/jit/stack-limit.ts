/** Tells TypeScript just before a frame grows past `State.stackLimit`. */
import type { Instruction } from '../cpu/instruction';
import { Reg } from '../cpu/registers';
import { Run, State } from '../layout';
import { at, i64, load } from '../wasm/expression';
import type { Emitter } from './emitter';

/** How far past the limit the calls and pushes that are not tested may have taken rsp. */
const UNTESTED = 256;

function grows({ mnemonic, operands: [first, second] }: Instruction): boolean {
  if (mnemonic === 'Push') return true;
  if (first?.kind !== 'register' || first.index !== Reg.rsp || first.size !== 8) return false;
  if (second?.kind === 'immediate') return mnemonic === (second.value > 0 ? 'Sub' : 'Add');
  return mnemonic === 'Sub' && second.kind === 'register';
}

/** One test does for a whole prologue. A function that makes a call has to push or subtract, to stay aligned. */
export function lastGrowth(instructions: readonly Instruction[]): Instruction | undefined {
  return instructions.findLast(grows);
}

/** Goes before the instruction. The rsp that it is about to make is passed in `Run.scratch`. */
export function writeLimitTest(emitter: Emitter, { mnemonic, operands: [, second], address }: Instruction): void {
  const { code, slots } = emitter;
  const fixed = mnemonic !== 'Push' && second.kind === 'immediate' ? Math.abs(Number(second.value)) : 8;
  const amount = second?.kind === 'register' ? slots.integer(second.index) : i64(fixed);
  const after = slots.integer(Reg.rsp).sub(amount);
  const crosses = load(8, at(State.stackLimit)).sub(after).sub(1).below(amount.add(UNTESTED));
  const report = (): void => {
    code.store(8, at(Run.scratch), after);
    emitter.callOut({ kind: 'stack-limit' }, address);
  };
  emitter.when(crosses, report, 'unlikely');
}
