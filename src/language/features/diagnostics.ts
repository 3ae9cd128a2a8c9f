import {
  type CodeAction,
  CodeActionKind,
  type Diagnostic,
  DiagnosticSeverity,
  type Range,
} from 'vscode-languageserver';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import type { Analysis } from '../analysis';
import type { Problem } from '../errors/problem';
import { rangeOf } from './ranges';

/** A file that is no assembly at all would otherwise fill the editor's list. */
const maxDiagnostics = 500;

function diagnosticOf(document: TextDocument, problem: Problem): Diagnostic {
  const severity = problem.severity === 'error' ? DiagnosticSeverity.Error : DiagnosticSeverity.Warning;
  return {
    range: rangeOf(document, problem),
    severity,
    code: problem.code,
    source: 'coroscope',
    message: problem.message,
  };
}

export function diagnostics(document: TextDocument, { problems }: Analysis): Diagnostic[] {
  return problems.slice(0, maxDiagnostics).map((problem) => diagnosticOf(document, problem));
}

/** The fixes for the lines that `range` touches. */
export function quickFixes(document: TextDocument, { problems }: Analysis, range: Range): CodeAction[] {
  const actions = new Map<Problem['fix'], CodeAction>();
  for (const problem of problems) {
    const { line } = document.positionAt(problem.start);
    const { fix } = problem;
    if (!fix || line < range.start.line || line > range.end.line) continue;
    const edits = fix.edits.map((edit) => ({ range: rangeOf(document, edit), newText: edit.text }));
    actions.set(fix, {
      title: fix.title,
      kind: CodeActionKind.QuickFix,
      isPreferred: true,
      diagnostics: [...(actions.get(fix)?.diagnostics ?? []), diagnosticOf(document, problem)],
      edit: { changes: { [document.uri]: edits } },
    });
  }
  return [...actions.values()];
}
