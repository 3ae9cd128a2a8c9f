/** Hovers and inlay hints. */
import * as l10n from '@vscode/l10n';
import { type Hover, type InlayHint, MarkupKind, type Range } from 'vscode-languageserver';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import type { Analysis } from '../analysis';
import { instructionSetOf } from '../errors/instruction-set';
import type { Slot } from '../switches';
import { constantOf, evaluate } from '../syntax/expressions';
import type { Operand } from '../syntax/operands';
import { registerNamed } from '../syntax/registers';
import { type Instruction, lengthOfLabels, prefixPattern } from '../syntax/statements';
import { type Line, split, textOf, type Token } from '../syntax/tokens';
import { describeDirective, describeInstruction } from './instruction-help';
import { holds, rangeOf } from './ranges';
import { describeRegister } from './register-help';

/** Text from the file, kept from being read as Markdown. */
const code = (text: string): string => `\`${text.replaceAll('`', "'")}\``;

/** A push or a pop names no address, so its register stands for the slot. */
function slotOperand({ name, operands }: Instruction): Operand | undefined {
  return /^(push|pop)/.test(name) ? operands[0] : operands.find(({ kind }) => kind === 'memory');
}

function describeSlot({ name }: Instruction, operand: Operand, written: string, { register, isStore }: Slot): string {
  if (name.startsWith('push')) return l10n.t('This push is where {0} is saved.', register);
  if (name.startsWith('pop')) return l10n.t('This pop reads the slot where {0} is saved.', register);
  const slot = code(operand.tokens.some((token) => token.isExpanded) ? written : textOf(operand.tokens));
  return isStore
    ? l10n.t('{0} is where {1} is saved, for the coroutine that leaves.', slot, register)
    : l10n.t('{0} is where {1} is saved, for the coroutine that resumes.', slot, register);
}

function isMnemonicPlace(line: Line, token: Token): boolean {
  const statement = split(line, ';').find((tokens) => tokens.includes(token)) ?? [];
  const words = statement.slice(lengthOfLabels(statement));
  return words.includes(token) && words.slice(0, words.indexOf(token)).every(({ text }) => prefixPattern.test(text));
}

function describeName({ names, routines, constants, lines }: Analysis, { text }: Token): string | undefined {
  if (routines.has(text)) return l10n.t('A switch routine: it saves one coroutine and resumes another.');
  const [definition] = names.definitionsOf(text);
  const line =
    definition?.defines === 'macro' ? lines.find(([, , name]) => name?.start === definition.start) : undefined;
  const value = constantOf(constants.get(text) ?? (line && evaluate(line.slice(3), 'preprocessor', () => undefined)));
  return value === undefined ? line && code(textOf(line)) : `= ${value}`;
}

function describeToken(analysis: Analysis, line: Line, token: Token): string | undefined {
  const word = token.text.toLowerCase();
  const isBare = analysis.instructions.some(({ syntax, rest }) => syntax !== 'att' && rest.includes(token));
  const hasPercent = line[line.indexOf(token) - 1]?.text === '%';
  const register = hasPercent || isBare ? registerNamed(word) : undefined;
  let text = register ? describeRegister(register) : describeName(analysis, token);
  if (!text && isMnemonicPlace(line, token)) {
    const set = instructionSetOf(word);
    const fallback = set && l10n.t('An instruction of the {0} set.', set);
    text = word.startsWith('.') ? describeDirective(word) : (describeInstruction(word) ?? fallback);
  }
  return text && `**${code(hasPercent ? `%${token.text}` : token.text)}** ${text}`;
}

export function hover(document: TextDocument, analysis: Analysis, offset: number): Hover | undefined {
  if (analysis.isForeign) return undefined;
  const parts: string[] = [];
  let range: Range | undefined;
  const line = analysis.lines.find((tokens) => tokens[0].start <= offset && offset <= tokens.at(-1)!.end) ?? [];
  const under = line.find((token) => holds(token, offset)) ?? line.find(({ end }) => end === offset);
  const token = under?.text === '%' ? line[line.indexOf(under) + 1] : under;
  const description = token?.kind === 'name' ? describeToken(analysis, line, token) : undefined;
  for (const [instruction, slot] of analysis.slots) {
    const operand = slotOperand(instruction);
    if (range || !operand || instruction.head.isExpanded || !holds(operand, offset)) continue;
    parts.push(describeSlot(instruction, operand, analysis.text.slice(operand.start, operand.end), slot));
    range = rangeOf(document, operand);
  }
  if (description) parts.push(description);
  if (parts.length === 0) return undefined;
  const hasPercent = line[line.indexOf(token!) - 1]?.text === '%';
  range ??= rangeOf(document, { start: token!.start - Number(hasPercent), end: token!.end });
  return { contents: { kind: MarkupKind.Markdown, value: parts.join('\n\n') }, range };
}

export function inlayHints(document: TextDocument, { slots }: Analysis, range: Range): InlayHint[] {
  const [start, end] = [document.offsetAt(range.start), document.offsetAt(range.end)];
  const registersAt = new Map<number, Set<string>>();
  for (const [instruction, { register }] of slots) {
    const offset = instruction.rest.at(-1)?.end;
    if (instruction.head.isExpanded || offset === undefined || offset < start || offset > end) continue;
    registersAt.set(offset, (registersAt.get(offset) ?? new Set<string>()).add(register));
  }
  // A line in a macro's body may stand for several slots.
  return [...registersAt].flatMap(([offset, [register, another]]) =>
    another ? [] : [{ position: document.positionAt(offset), label: l10n.t('saved {0}', register), paddingLeft: true }],
  );
}
