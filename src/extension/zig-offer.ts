import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import { BuildError, type NoCompilerError } from '../build';
import { zigOffer } from '../build/zig';

/** Asks, and installs Zig if the user agrees. Rejects with a `BuildError` unless there is a compiler afterwards. */
export async function offerZig({ problem }: NoCompilerError): Promise<void> {
  const question = { modal: true, detail: zigOffer() };
  if (!(await vscode.window.showInformationMessage(problem, question, l10n.t('Install Zig')))) {
    throw new BuildError('cancelled', problem);
  }
  const { installZig } = await import('../build/zig-install');
  const appearance = { location: vscode.ProgressLocation.Notification, title: 'Coroscope', cancellable: true };
  await vscode.window.withProgress(appearance, (progress, token) => {
    const controller = new AbortController();
    token.onCancellationRequested(() => controller.abort());
    return installZig({ onProgress: (message) => progress.report({ message }), signal: controller.signal });
  });
}
