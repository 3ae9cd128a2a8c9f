/** What the assembler or the linker would refuse. A false error is worse than a miss, so doubt means silence. */
import * as l10n from '@vscode/l10n';
import type { Source } from '../syntax/source';
import type { Statement } from '../syntax/statements';
import { type Line, spanOf } from '../syntax/tokens';
import { directives, isDirectiveName } from './directives';
import { instructionProblems, missingColon, withSuggestion } from './instructions';
import { labelProblems } from './labels';
import { errorAt, meantBy, type Problem } from './problem';

/** One fix mends the whole line, since a keyboard in the wrong mode seldom spoils only one character. */
function lookAlikeProblems(line: Line): Problem[] {
  const tokens = line.filter(({ lookAlike, isUncertain }) => lookAlike && !isUncertain);
  const edits = tokens.filter((token) => !token.isExpanded).map(({ start, end, text }) => ({ start, end, text }));
  const fix = edits.length > 0 ? { title: l10n.t('Change to ASCII on this line'), edits } : undefined;
  return tokens.map((token) => {
    const { lookAlike, text } = token;
    const message = /[\u00a0\u2013\u2212]/.test(lookAlike!)
      ? l10n.t('"{0}" only looks like "{1}". It may have been pasted from a document.', lookAlike!, text)
      : l10n.t('"{0}" is a full-width character. Switch the keyboard to English and type "{1}".', lookAlike!, text);
    return errorAt(token, 'full-width', message, fix);
  });
}

function directiveProblems({ head, name, rest }: Statement, source: Source): Problem[] {
  const mayBeMacro = source.macroNames.has(head.text.slice(1)) || source.names.definitionsOf(head.text).length > 0;
  if (isDirectiveName(name) || mayBeMacro) return [];
  const problem = errorAt(head, 'unknown-directive', l10n.t('Unknown directive {0}.', head.text));
  if (source.names.written.has(head.text) && rest.length === 0) return [missingColon(problem, head)];
  return [withSuggestion(problem, head, meantBy(name, directives))];
}

function refusedDirectiveProblems({ refusedDirectives }: Source): Problem[] {
  return refusedDirectives.flatMap((token) => {
    if (token.isUncertain || token.isExpanded) return [];
    const message = token.text.startsWith('.')
      ? l10n.t('This {0} has no matching start or end.', token.text)
      : l10n.t(
          'The preprocessor reads this line as #{0}, and stops here. If it is a comment, start it with //.',
          token.text,
        );
    return [errorAt(token, 'directive', message)];
  });
}

export function errorsIn(source: Source): Problem[] {
  if (source.isForeign) return [];
  const spoiltLines = source.expandedLines.filter((line) => line.some((token) => token.lookAlike));
  const spoilt = spoiltLines.map(spanOf);
  const others = source.statements.flatMap((statement) => {
    if (statement.isUncertain || statement.kind === 'label') return [];
    return statement.kind === 'instruction'
      ? instructionProblems(statement, source)
      : directiveProblems(statement, source);
  });
  // All else on a line with a full-width character follows from it.
  const isOnSpoiltLine = ({ start }: Problem): boolean =>
    spoilt.some((span) => span.start <= start && start < span.end);
  return [
    ...spoiltLines.flatMap(lookAlikeProblems),
    ...[...others, ...labelProblems(source)].filter((problem) => !isOnSpoiltLine(problem)),
    ...refusedDirectiveProblems(source),
  ];
}
