/** Labels that are used and never defined, or defined twice. */
import * as l10n from '@vscode/l10n';
import { isNumericReference } from '../syntax/expressions';
import type { Source } from '../syntax/source';
import type { Token } from '../syntax/tokens';
import { withSuggestion } from './instructions';
import { errorAt, meantBy, type Problem } from './problem';

const maxLabelsToSuggestFrom = 500;
const dataDirective = /^\.(quad|long|int|word|short|byte|[248]byte)$/;

/** Any other undefined name may be another file's. One that starts with a dot cannot be C's. */
function undefinedLabels(source: Source): Problem[] {
  const { statements, names } = source;
  const known = new Set(['.', '.text', '.data', '.bss', ...names.globals, ...source.constants.keys()]);
  const [firstAt, lastAt] = [new Map<string, number>(), new Map<string, number>()];
  for (const [index, { kind, name, rest }] of statements.entries()) {
    if (kind === 'label') {
      known.add(name);
      if (!firstAt.has(name)) firstAt.set(name, index);
      lastAt.set(name, index);
    } else if (kind === 'directive' && rest[0] && !dataDirective.test(name) && !/^\.(size|type)$/.test(name)) {
      for (const { text } of rest) known.add(text); // a section, a common symbol, a view of `.loc`
    }
  }
  const isDefined = ({ kind, text }: Token, index: number): boolean => {
    if (isNumericReference(text)) {
      const label = text.slice(0, -1);
      return text.endsWith('f') ? (lastAt.get(label) ?? -1) > index : (firstAt.get(label) ?? Infinity) < index;
    }
    if (kind !== 'name' || !text.startsWith('.') || known.has(text)) return true;
    return names.definitionsOf(text).length > 0 || text.split('.').some((part) => source.macroNames.has(part));
  };
  return statements.flatMap(({ kind, name, rest, isUncertain }, index) => {
    if (isUncertain || (kind !== 'instruction' && !dataDirective.test(name))) return [];
    const missing = rest.filter((token) => !isDefined(token, index));
    return missing.map((token) => {
      const problem = errorAt(token, 'undefined-label', l10n.t('Undefined local label {0}.', token.text));
      if (token.kind === 'number' || firstAt.size > maxLabelsToSuggestFrom) return problem;
      const labels = [...firstAt.keys()];
      const inOtherCase = labels.find((label) => label.toLowerCase() === token.text.toLowerCase());
      return withSuggestion(problem, token, inOtherCase ?? meantBy(token.text, labels));
    });
  });
}

/** The assembler allows a label twice at one address, so something must lie between. */
function repeatedLabels({ statements }: Source): Problem[] {
  const instructionsBefore = new Map<string, number>();
  const problems: Problem[] = [];
  let instructions = 0;
  for (const { kind, head, name, isUncertain } of statements) {
    if (kind === 'instruction') instructions++;
    if (kind !== 'label' || isUncertain || head.kind === 'number') continue;
    if ((instructionsBefore.get(name) ?? instructions) < instructions) {
      problems.push(errorAt(head, 'repeated-label', l10n.t('The label {0} is already defined.', name)));
    } else instructionsBefore.set(name, instructions);
  }
  return problems;
}

export function labelProblems(source: Source): Problem[] {
  const mayBeDefinedUnseen =
    source.hasUnknownMacros && source.statements.some(({ head, kind }) => kind !== 'label' && /[A-Z_]/.test(head.text));
  return [...(mayBeDefinedUnseen ? [] : undefinedLabels(source)), ...repeatedLabels(source)];
}
