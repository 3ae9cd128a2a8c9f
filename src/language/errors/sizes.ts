/** Checks an integer instruction's operands against its forms and its size. */
import * as l10n from '@vscode/l10n';
import { constantOf } from '../syntax/expressions';
import type { Operand } from '../syntax/operands';
import type { Register } from '../syntax/registers';
import { type Instruction, isBranch } from '../syntax/statements';
import { spanOf } from '../syntax/tokens';
import { bitsOfSuffix, splitSuffix } from './integer-forms';
import { errorAt, type Problem, replacing, warningAt } from './problem';

type Sized = Operand & { register: Register };

export function wrongOperands({ head, name, operands }: Instruction, counts: number[]): Problem {
  const span = spanOf([head, ...operands]);
  if (counts.includes(operands.length)) {
    return errorAt(span, 'operands', l10n.t('{0} does not take these kinds or sizes of operands.', name));
  }
  const expected = [...new Set(counts)].sort().join(' / ');
  const message = l10n.t('Wrong number of operands: {0} takes {1}, and has {2}.', name, expected, operands.length);
  return errorAt(span, 'operands', message);
}

function fits(operand: Operand, slot: string): boolean {
  if (operand.kind === 'immediate') return /[in]/.test(slot);
  if (operand.kind === 'memory') return slot.includes('m');
  if (operand.kind !== 'register' || operand.register.kind !== 'general') return false;
  return slot === 'cl' ? operand.register.name === 'cl' : slot.includes('r');
}

function mismatchOfKinds(instruction: Instruction, stem: string, forms: string[][]): Problem {
  const { name, operands } = instruction;
  const [first, last] = [operands[0], operands.at(-1)];
  const counts = forms.map((form) => form.length);
  if (counts.includes(operands.length)) {
    if (last?.kind === 'immediate' && operands.length > 1) {
      const message = l10n.t('An immediate cannot be the last operand. In AT&T syntax the source comes first.');
      return errorAt(last, 'operands', message);
    }
    if (first?.kind === 'register' && forms.some((form) => form[0] === 'cl') && first.register.name !== 'cl') {
      return errorAt(first, 'operands', l10n.t('The count of {0} must be an immediate or %cl.', name));
    }
    if (stem === 'lea') return errorAt(first, 'operands', l10n.t('lea takes an address and then a register.'));
  }
  return wrongOperands(instruction, counts);
}

function mismatchOfSizes(instruction: Instruction, operand: Sized, bits: number, fix?: Problem['fix']): Problem {
  const { name, bits: actual } = operand.register;
  const message = l10n.t(
    'Size mismatch: {0} needs {1} bits here, but %{2} has {3}.',
    instruction.name,
    bits,
    name,
    actual,
  );
  return errorAt(operand, 'size-mismatch', message, fix);
}

/** The encoding that reaches the newer registers is the one that turns `ah` to `dh` into `spl` to `dil`. */
function highByteConflict({ operands }: Instruction): Problem | undefined {
  const direct = operands.filter((operand) => operand.kind === 'register');
  const high = direct.find(({ register }) => /^[a-d]h$/.test(register.name));
  const inAddresses = operands.flatMap((operand) => (operand.kind === 'memory' ? [operand.base, operand.index] : []));
  const other =
    direct.find(({ register }) => register.bits === 64 || /^(r\d|[sd]il|[sb]pl)/.test(register.name))?.register ??
    inAddresses.find((register) => /^r\d/.test(register?.name ?? ''));
  if (!high || !other) return undefined;
  const message = l10n.t('%{0} cannot be used in the same instruction as %{1}.', high.register.name, other.name);
  return errorAt(high, 'operands', message);
}

function oversizedImmediate({ operands }: Instruction, stem: string, form: string[]): Problem | undefined {
  const [first, second] = operands;
  const value = first?.kind === 'immediate' && form[0] !== 'n' ? constantOf(first.value) : undefined;
  if (value === undefined || BigInt.asIntN(32, value) === value) return undefined;
  if (stem === 'mov' && second.kind === 'register') return undefined;
  const message = l10n.t('This immediate does not fit in 32 signed bits. Move it to a register first.');
  return errorAt(first, 'size-mismatch', message);
}

/** Moves, pushes and pops also work on segment, control and vector registers, by rules of their own. */
function usesOtherRegisters({ name, operands }: Instruction, stem: string): boolean {
  const kinds = operands.flatMap((operand) => (operand.kind === 'register' ? operand.register.kind : []));
  const allowed = name === 'movq' ? /segment|special|^x?mm/ : /segment|special/;
  const count = stem === 'mov' ? 2 : 1;
  return /^(mov|push|pop)$/.test(stem) && operands.length === count && kinds.some((kind) => allowed.test(kind));
}

export function integerProblem(instruction: Instruction): Problem | undefined {
  const { head, name, operands } = instruction;
  const parts = splitSuffix(name);
  if (!parts || usesOtherRegisters(instruction, parts.stem)) return undefined;
  const { stem, suffix, entry } = parts;
  const form = entry.forms.find(
    (slots) => slots.length === operands.length && slots.every((slot, index) => fits(operands[index], slot)),
  );
  if (!form) return mismatchOfKinds(instruction, stem, entry.forms);
  const starred = operands.find(({ hasStar }) => hasStar);
  if (starred && !/^(jmp|call)$/.test(stem)) return errorAt(starred, 'operands', l10n.t('Only jmp and call take *.'));

  const sized: Sized[] = [];
  for (const [index, operand] of operands.entries()) {
    if (operand.kind !== 'register' || form[index] === 'cl') continue;
    const fixedBits = Number(/\d+/.exec(form[index])?.[0] ?? 0);
    if (!fixedBits) sized.push(operand);
    else if (operand.register.bits !== fixedBits) return mismatchOfSizes(instruction, operand, fixedBits);
  }
  const bits: number | undefined = bitsOfSuffix[suffix] ?? sized[0]?.register.bits;
  const odd = sized.find(({ register }) => register.bits !== bits);
  const sizes = stem === 'imul' && operands.length > 1 ? 'wlq' : entry.sizes;
  const allowed = [...sizes].map((size) => bitsOfSuffix[size]);
  if (odd) {
    // Two registers that agree outvote the suffix. With one, either may be the slip.
    const better = [...sizes].find((size) => sized.every(({ register }) => register.bits === bitsOfSuffix[size]));
    const mended = better && sized.length > 1 ? stem + better : undefined;
    const fix = mended ? replacing(head, mended, l10n.t('Change to {0}', mended)) : undefined;
    return mismatchOfSizes(instruction, odd, bits, fix);
  }
  if (sized.length > 0 && !allowed.includes(bits)) return mismatchOfSizes(instruction, sized[0], allowed.at(-1)!);
  if (bits === undefined && entry.needsSize) {
    return warningAt(
      head,
      'no-size',
      l10n.t('Nothing says the size of this operation. Add a suffix, as in {0}q.', stem),
    );
  }
  if (isBranch(stem) && !operands[0].hasStar && operands[0].tokens.some(({ text }) => text === '%')) {
    const { start, tokens } = operands[0];
    const fix = { title: l10n.t('Add {0}', '*'), edits: [{ start, end: start, text: '*' }] };
    const warning = warningAt(operands[0], 'missing-star', l10n.t('An indirect {0} needs * before its operand.', stem));
    return { ...warning, fix: tokens[0].isExpanded ? undefined : fix };
  }
  const is64BitOperation = (bits ?? (stem === 'push' ? 64 : 0)) === 64;
  return highByteConflict(instruction) ?? (is64BitOperation ? oversizedImmediate(instruction, stem, form) : undefined);
}
