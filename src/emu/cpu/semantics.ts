import type { Instruction } from './instruction';
import { arithmetic } from './integer/arithmetic';
import { bits } from './integer/bits';
import { control } from './integer/control';
import { exchanges } from './integer/exchanges';
import { moves } from './integer/moves';
import { multiplyDivide } from './integer/multiply-divide';
import { shifts } from './integer/shifts';
import { stack } from './integer/stack';
import { strings } from './integer/strings';
import { system } from './integer/system';
import { conversions } from './sse/conversions';
import { floatArithmetic } from './sse/floats';
import { packedIntegers } from './sse/integers';
import { vectorMoves } from './sse/moves';
import { shuffles } from './sse/shuffles';
import { vectorState } from './sse/state';
import { stringComparisons } from './sse/strings';
import type { Semantics } from './translation';
import { x87Arithmetic } from './x87/arithmetic';
import { x87Comparisons } from './x87/comparisons';
import { x87Control } from './x87/control';
import { asMmx, usesMmx } from './x87/mmx';
import { x87Transcendentals } from './x87/transcendentals';
import { x87Transfers } from './x87/transfers';

const families = [
  ...[moves, arithmetic, multiplyDivide, shifts, bits, exchanges, stack, control, system],
  ...[vectorMoves, shuffles, packedIntegers, stringComparisons, floatArithmetic, conversions, vectorState],
  ...[x87Transfers, x87Arithmetic, x87Comparisons, x87Transcendentals, x87Control],
];
const byMnemonic = new Map(families.flatMap((family) => Object.entries(family)));

/** Undefined for an instruction that the emulator lacks. */
export function semanticsOf(instruction: Instruction): Semantics | undefined {
  const { mnemonic, operands, isString } = instruction;
  // movsd and cmpsd each name both a string and an SSE instruction.
  if (isString) return strings[mnemonic];
  if (operands.some((operand) => operand.kind === 'segment')) return undefined;
  const semantics = byMnemonic.get(mnemonic);
  return semantics && usesMmx(instruction) ? asMmx(semantics) : semantics;
}
