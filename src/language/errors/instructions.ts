/** The first thing that is wrong with one instruction. */
import * as l10n from '@vscode/l10n';
import type { Operand } from '../syntax/operands';
import { generalRegisters, registerNamed } from '../syntax/registers';
import type { Source } from '../syntax/source';
import { type Instruction, isBranch } from '../syntax/statements';
import { spanOf, textOf, type Token } from '../syntax/tokens';
import { isMnemonic, vectorFormsOf } from './instruction-set';
import { integerMnemonics, splitSuffix } from './integer-forms';
import { errorAt, meantBy, type Problem, replacing } from './problem';
import { integerProblem, wrongOperands } from './sizes';

const portInstruction = /^(in|out)s?[bwl]?$/;
const stringInstruction = /^(movs|cmps|smov|scmp)[bwlqd]?$/;

/** Adds "Did you mean …?" and its fix to a message. */
export function withSuggestion(problem: Problem, token: Token, meant: string | undefined, sigil = ''): Problem {
  if (meant === undefined) return problem;
  const message = `${problem.message} ${l10n.t('Did you mean {0}?', sigil + meant)}`;
  return { ...problem, message, fix: replacing(token, meant, l10n.t('Change to {0}', sigil + meant)) };
}

function unknownInstruction({ head, name, rest, followsSemicolon }: Instruction, source: Source): Problem {
  const problem = errorAt(head, 'unknown-instruction', l10n.t('Unknown instruction {0}.', head.text));
  const integer = splitSuffix(name);
  if (integer?.entry.sizes) {
    const forms = [...integer.entry.sizes].map((suffix) => integer.stem + suffix).join(', ');
    return errorAt(head, 'size-mismatch', l10n.t('Size mismatch: x86-64 has no {0}, only {1}.', name, forms));
  }
  if (followsSemicolon && !rest.some(({ text }) => text === '%') && !head.isExpanded) {
    const start = source.text.lastIndexOf(';', head.start);
    const message = `${problem.message} ${l10n.t('Here ; starts another instruction. A comment starts with #.')}`;
    const fix = { title: l10n.t('Change to {0}', '#'), edits: [{ start, end: start + 1, text: '#' }] };
    return { ...problem, message, fix };
  }
  if (rest.length === 0 && source.names.written.has(head.text)) {
    return missingColon(problem, head);
  }
  return withSuggestion(problem, head, meantBy(name, integerMnemonics));
}

export function missingColon(problem: Problem, head: Token): Problem {
  const message = `${problem.message} ${l10n.t('A label ends with a colon.')}`;
  return { ...problem, message, fix: replacing(head, `${head.text}:`, l10n.t('Add {0}', ':')) };
}

function missingPercent(tokens: Token[]): Problem {
  const mended = `%${tokens[0].text}`;
  const edits = tokens.map(({ start }) => ({ start, end: start, text: '%' }));
  const fix = tokens.some((token) => token.isExpanded) ? undefined : { title: l10n.t('Add {0}', '%'), edits };
  return errorAt(tokens[0], 'missing-percent', l10n.t('Missing % before a register: write {0}.', mended), fix);
}

/** The assembler takes `rax` and `$rax` as symbols, so without this the error would come only from the linker. */
function bareRegisters({ name, operands }: Instruction, source: Source): Problem[] {
  if (source.isCompilerOutput) return [];
  const isSymbol = (text: string): boolean =>
    source.names.globals.has(text) || source.names.definitionsOf(text).length > 0 || source.constants.has(text);
  return operands.flatMap(({ tokens, hasStar }) => {
    const bare = tokens.filter(({ text }, index) => {
      const register = registerNamed(text);
      if (!register || isSymbol(text) || tokens[index - 1]?.text === '%') return false;
      if (isBranch(name) && !hasStar && tokens.length === 1) return register.bits === 64 && register.kind === 'general';
      const [before, after] = [tokens[index - 1]?.text ?? '(', tokens[index + 1]?.text ?? ')'];
      return /^[(,*$]$/.test(before) && /^[),:]$/.test(after);
    });
    if (bare.length === 0 || tokens.some(({ text }) => text === '[')) return [];
    const dollar = tokens[tokens.indexOf(bare[0]) - 1];
    if (dollar?.text !== '$') return [missingPercent(bare)];
    return [{ ...missingPercent(bare), fix: replacing(dollar, '%', l10n.t('Change to {0}', `%${bare[0].text}`)) }];
  });
}

function flawProblem(operand: Operand & { kind: 'flawed' }): Problem {
  const { flaw, culprit, tokens } = operand;
  const span = culprit.length > 0 ? spanOf(culprit) : operand;
  switch (flaw) {
    case 'unknown register': {
      const problem = errorAt(span, 'unknown-register', l10n.t('Unknown register {0}.', textOf(culprit)));
      const name = culprit.at(-1)!;
      return withSuggestion(problem, name, meantBy(name.text.toLowerCase(), generalRegisters.flat()), '%');
    }
    case 'missing percent':
      return missingPercent(culprit);
    case 'missing comma': {
      const before = tokens[tokens.indexOf(culprit[0]) - 1];
      const isOperand = /^[%$(\d]/.test(culprit[0].text);
      const fix = isOperand ? replacing(before, `${before.text},`, l10n.t('Add {0}', ',')) : undefined;
      return errorAt(span, 'syntax', l10n.t('Expected a comma or a comment before {0}.', textOf(culprit)), fix);
    }
    case 'empty':
      return errorAt(span, 'syntax', l10n.t('An operand is missing.'));
    case 'parentheses':
      return errorAt(span, 'syntax', l10n.t('The parentheses do not match.'));
    case 'scale':
      return errorAt(span, 'address', l10n.t('The scale must be 1, 2, 4 or 8.'));
    case 'brackets':
      return errorAt(span, 'syntax', l10n.t('Square brackets are Intel syntax. In AT&T syntax, [rdi+8] is 8(%rdi).'));
    case 'malformed':
      return errorAt(
        span,
        'syntax',
        l10n.t('{0} is not an operand. Operands look like %rax, $8 or 8(%rdi).', textOf(tokens)),
      );
  }
}

function addressProblem(operand: Operand, mnemonic: string): Problem | undefined {
  if (operand.kind === 'register' && operand.register.kind === 'pointer') {
    return errorAt(
      operand,
      'operands',
      l10n.t('%rip can only be the base of an address, as in leaq label(%rip), %rax.'),
    );
  }
  if (operand.kind !== 'memory') return undefined;
  const { base, index } = operand;
  const isBadBase = base && !(/general|pointer/.test(base.kind) && base.bits >= 32) && !portInstruction.test(mnemonic);
  const isBadIndex =
    index &&
    (base?.kind === 'pointer' ||
      (index.kind === 'general'
        ? index.whole === 'rsp' || index.bits < 32 || index.bits !== (base ?? index).bits
        : !/^([xyz]mm|special)/.test(index.kind)));
  if (!isBadBase && !isBadIndex) return undefined;
  const message = l10n.t(
    '{0} is not an address. Base and index must be 64-bit general registers, and %rsp cannot be the index.',
    textOf(operand.tokens),
  );
  return errorAt(operand, 'address', message);
}

function vectorProblem(instruction: Instruction): Problem | undefined {
  const operands = instruction.operands.filter(({ kind }) => kind !== 'rounding');
  const kinds = operands.map((operand) => (operand.kind === 'register' ? operand.register.kind : operand.kind));
  const forms = vectorFormsOf(instruction.name);
  if (
    !forms ||
    forms.some((form) => form.length === kinds.length && kinds.every((kind, at) => form[at].includes(kind)))
  ) {
    return undefined;
  }
  const counts = forms.map((form) => form.length);
  return wrongOperands({ ...instruction, operands }, counts);
}

function operandProblem(instruction: Instruction): Problem | undefined {
  const { name, operands } = instruction;
  const badAddress = operands.map((operand) => addressProblem(operand, name)).find(Boolean);
  if (badAddress) return badAddress;
  const inMemory = operands.filter(({ kind }) => kind === 'memory');
  if (inMemory.length > 1 && !stringInstruction.test(name) && !portInstruction.test(name)) {
    const message = l10n.t('{0} cannot take two memory operands. Go through a register.', name);
    return errorAt(spanOf(inMemory), 'two-memory-operands', message);
  }
  return integerProblem(instruction) ?? vectorProblem(instruction);
}

export function instructionProblems(instruction: Instruction, source: Source): Problem[] {
  const { head, name, rest, operands, syntax, is64Bit } = instruction;
  if (syntax !== 'att') return [];
  if (!isMnemonic(name, is64Bit)) {
    const mayBeMacro = source.hasUnknownMacros || source.names.definitionsOf(head.text).at(0)?.defines === 'macro';
    const isSlip = (): boolean =>
      head.text === name &&
      rest[0]?.text !== '(' &&
      !source.names.written.has(name) &&
      meantBy(name, integerMnemonics) !== undefined;
    return mayBeMacro && !splitSuffix(name) && !isSlip() ? [] : [unknownInstruction(instruction, source)];
  }
  // A name from a header that was not found may stand for anything, a register included.
  const mayHoldMacro = rest.some(
    ({ kind, text }, index) =>
      kind === 'name' &&
      !text.startsWith('.') &&
      (rest[index - 1]?.text === '%' ? /[A-Z_]/.test(text) : !registerNamed(text)),
  );
  if (source.hasUnknownMacros && mayHoldMacro) return [];
  const bare = bareRegisters(instruction, source);
  if (bare.length > 0) return bare;
  const flawed = operands.filter((operand) => operand.kind === 'flawed');
  if (flawed.length > 0) return flawed.map(flawProblem);
  const problem = is64Bit ? operandProblem(instruction) : undefined;
  return problem ? [problem] : [];
}
