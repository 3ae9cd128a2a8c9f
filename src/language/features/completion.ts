import { type CompletionItem, CompletionItemKind } from 'vscode-languageserver';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import type { Analysis } from '../analysis';
import { directives } from '../errors/directives';
import { allMnemonics } from '../errors/instruction-set';
import { splitSuffix } from '../errors/integer-forms';
import { type Register, registerNamed, registers } from '../syntax/registers';
import { lengthOfLabels, prefixPattern } from '../syntax/statements';
import { split } from '../syntax/tokens';
import { describeDirective, describeInstruction } from './instruction-help';
import { rangeOf } from './ranges';
import { describeRegister } from './register-help';

function registerItem({ name, kind, bits }: Register): CompletionItem {
  const rank = kind !== 'general' && name !== 'rip' ? 2 : bits === 64 ? 0 : 1;
  return { label: `%${name}`, kind: CompletionItemKind.Variable, sortText: `${rank}${name}` };
}

function mnemonicItem(label: string): CompletionItem {
  return { label, kind: CompletionItemKind.Keyword, sortText: `${splitSuffix(label) ? 0 : 1}${label}` };
}

function nameItems({ names }: Analysis, wantsMacros: boolean): CompletionItem[] {
  const defined = names.occurrences.filter(({ name, defines }) => defines && !/^\d/.test(name));
  const fitting = defined.filter(({ defines }) => !wantsMacros || defines === 'macro');
  return [...new Map(fitting.map(({ name, defines }) => [name, defines]))].map(([label, defines]) => ({
    label,
    kind: defines === 'label' ? CompletionItemKind.Reference : CompletionItemKind.Constant,
  }));
}

function isInComment({ text, lines }: Analysis, offset: number): boolean {
  const before = lines.findLast(([first]) => first.start < offset)?.findLast(({ start }) => start < offset);
  if (before && before.end >= offset) return before.kind === 'string';
  const gap = text.slice(before?.end ?? 0, offset).replace(/\/\*[^]*?\*\/|(#|\/\/).*\r?\n/g, '');
  return gap.trim() !== '';
}

export function completions(document: TextDocument, analysis: Analysis, offset: number): CompletionItem[] {
  if (analysis.isForeign || isInComment(analysis, offset)) return [];
  const lineStart = document.offsetAt({ line: document.positionAt(offset).line, character: 0 });
  const typed = /%?[\w.]*$/.exec(analysis.text.slice(Math.max(lineStart, offset - 256), offset))![0];
  const start = offset - typed.length;
  const line = analysis.lines.findLast(([first]) => first.start < offset) ?? [];
  const earlier = line.filter((token) => token.start >= lineStart && token.end <= start);
  const statement = split(earlier, ';').at(-1)!;
  const isFirstWord = statement.slice(lengthOfLabels(statement)).every(({ text }) => prefixPattern.test(text));

  const registerItems = [...registers.values()].filter(({ kind }) => kind !== 'special').map(registerItem);
  let items: CompletionItem[];
  if (typed.startsWith('%')) items = registerItems;
  else if (!isFirstWord) items = [...nameItems(analysis, false), ...(typed.startsWith('.') ? [] : registerItems)];
  else if (typed.startsWith('.')) items = directives.map((label) => ({ label, kind: CompletionItemKind.Keyword }));
  else items = [...nameItems(analysis, true), ...allMnemonics().map(mnemonicItem)];
  // Editors disagree on whether % and . belong to a word, so each item says what it replaces.
  const range = rangeOf(document, { start, end: offset });
  return items.map((item) => ({ ...item, textEdit: { range, newText: item.label } }));
}

export function withDocumentation(item: CompletionItem): CompletionItem {
  const { label, kind } = item;
  const register = label.startsWith('%') ? registerNamed(label.slice(1)) : undefined;
  if (register) return { ...item, documentation: describeRegister(register) };
  if (kind !== CompletionItemKind.Keyword) return item;
  return { ...item, documentation: label.startsWith('.') ? describeDirective(label) : describeInstruction(label) };
}
