import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import { BuildError, buildTarget, type Diagnostic, NoCompilerError } from '../build';
import type { BuildRequest } from './settings';
import { offerZig } from './zig-offer';

/** VS Code widens an empty range to the word that starts there, and clips a long one to the line. */
function rangeOf({ line, column }: Diagnostic): vscode.Range {
  const row = Math.max(line - 1, 0);
  if (column === undefined) return new vscode.Range(row, 0, row, 1000);
  const start = new vscode.Position(row, Math.max(column - 1, 0));
  return new vscode.Range(start, start);
}

function byFile(diagnostics: readonly Diagnostic[]): [vscode.Uri, vscode.Diagnostic[]][] {
  const entries = new Map<string, [vscode.Uri, vscode.Diagnostic[]]>();
  let notes: vscode.DiagnosticRelatedInformation[] = [];
  for (const diagnostic of diagnostics) {
    const { file, severity, message } = diagnostic;
    const uri = vscode.Uri.file(file);
    const range = rangeOf(diagnostic);
    if (severity === 'note') {
      notes.push(new vscode.DiagnosticRelatedInformation(new vscode.Location(uri, range), message));
      continue;
    }
    const level = severity === 'error' ? vscode.DiagnosticSeverity.Error : vscode.DiagnosticSeverity.Warning;
    const problem = new vscode.Diagnostic(range, message, level);
    problem.source = 'Coroscope';
    problem.relatedInformation = notes = [];
    // A header's error comes once for each file that includes it.
    entries.set(JSON.stringify(diagnostic), [uri, [problem]]);
  }
  return [...entries.values()];
}

/** Builds before the adapter starts, for the sake of progress and Problems. The adapter then finds it in the cache. */
export class Builder implements vscode.Disposable {
  private readonly problems = vscode.languages.createDiagnosticCollection('coroscope');
  private readonly log = vscode.window.createOutputChannel('Coroscope Build');

  /** Tells the user of any failure. Gives whether the program can start. */
  async build(request: BuildRequest): Promise<boolean> {
    const error = await this.updateProblems(request);
    if (error && error.kind !== 'cancelled') void this.report(error);
    return error === undefined;
  }

  async updateProblems(request: BuildRequest): Promise<BuildError | undefined> {
    this.log.clear();
    try {
      this.show(await this.runWithCompiler(request));
      return undefined;
    } catch (error) {
      if (!(error instanceof BuildError)) throw error;
      if (error.kind !== 'cancelled') this.show(error.diagnostics);
      this.log.appendLine(error.message);
      return error;
    }
  }

  dispose(): void {
    this.problems.dispose();
    this.log.dispose();
  }

  private show(diagnostics: readonly Diagnostic[]): void {
    this.problems.clear();
    this.problems.set(byFile(diagnostics));
  }

  private async runWithCompiler(request: BuildRequest): Promise<Diagnostic[]> {
    try {
      return await this.run(request);
    } catch (error) {
      if (!(error instanceof NoCompilerError)) throw error;
      await offerZig(error);
      return this.run(request);
    }
  }

  private async run({ program, options }: BuildRequest): Promise<Diagnostic[]> {
    const controller = new AbortController();
    // The notification opens with the first step, so an unchanged project starts without one.
    let progress: vscode.Progress<{ message: string }> | undefined;
    const onProgress = (message: string): void => {
      this.log.appendLine(message);
      if (progress) return progress.report({ message });
      const appearance = { location: vscode.ProgressLocation.Notification, title: 'Coroscope', cancellable: true };
      void vscode.window.withProgress(appearance, (reporter, token) => {
        progress = reporter;
        progress.report({ message });
        token.onCancellationRequested(() => controller.abort());
        return Promise.allSettled([building]);
      });
    };
    // A notice from before the first step is repeated by the adapter, and must not open a notification.
    const onNotice = (text: string): void => (progress ? onProgress(text) : this.log.appendLine(text));
    const building = buildTarget(program, { ...options, onProgress, onNotice, signal: controller.signal });
    return (await building).diagnostics;
  }

  private async report(error: BuildError): Promise<void> {
    if (error.diagnostics.some(({ severity }) => severity === 'error')) {
      await vscode.commands.executeCommand('workbench.panel.markers.view.focus');
    }
    const actions = error.output === '' ? [] : [l10n.t('Show Output')];
    // A notification turns [text](command:…) into a link, and a compiler may quote anything from the source.
    if (await vscode.window.showErrorMessage(error.summary.replaceAll('](', '] ('), ...actions)) this.log.show();
  }
}
