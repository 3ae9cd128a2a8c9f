import * as l10n from '@vscode/l10n';
import { type DocumentSymbol, SymbolKind } from 'vscode-languageserver';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import type { Analysis } from '../analysis';
import { rangeOf } from './ranges';

/** A label whose name starts with a dot is listed under the label before it. Each reaches as far as the next. */
export function outline(document: TextDocument, { names, routines, dataLabels, lines }: Analysis): DocumentSymbol[] {
  const symbols: DocumentSymbol[] = [];
  let routine: DocumentSymbol | undefined;
  const definitions = names.occurrences.filter(({ name, defines }) => defines && !/^\d/.test(name));
  let nextLine = 0;
  for (const [index, occurrence] of definitions.entries()) {
    const { name, defines, start } = occurrence;
    const limit = definitions[index + 1]?.start ?? Infinity;
    let { end } = occurrence;
    for (; nextLine < lines.length && lines[nextLine].at(-1)!.end <= limit; nextLine++) {
      const isBody =
        defines === 'label' && !/^\.(globa?l|type|text|section|(p2|b)?align)$/.test(lines[nextLine][0].text);
      if (isBody) end = Math.max(end, lines[nextLine].at(-1)!.end);
    }
    const labelKind = dataLabels.has(name)
      ? SymbolKind.Variable
      : name.startsWith('.')
        ? SymbolKind.Key
        : SymbolKind.Function;
    const symbol: DocumentSymbol = {
      name,
      detail: routines.has(name) ? l10n.t('switch routine') : undefined,
      kind: defines === 'label' ? labelKind : SymbolKind.Constant,
      range: rangeOf(document, { start, end }),
      selectionRange: rangeOf(document, occurrence),
    };
    const parent = symbol.kind === SymbolKind.Key ? routine : undefined;
    if (parent) {
      (parent.children ??= []).push(symbol);
      parent.range.end = symbol.range.end;
    } else {
      symbols.push(symbol);
      routine = symbol.kind === SymbolKind.Function ? symbol : undefined;
    }
  }
  return symbols;
}
