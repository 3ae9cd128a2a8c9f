import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import type { Builder } from './builder';
import { buildRequestOf } from './settings';

/** The parts of the adapter's messages that matter here. */
interface Message {
  command?: string;
  event?: string;
  arguments?: { title?: string };
  body?: { exitCode?: number };
}

const statusMilliseconds = 10_000;

/** Keeps the window in step with one debug session. */
export class SessionWatcher implements vscode.DebugAdapterTracker {
  private terminalName: string | undefined;
  private status: vscode.Disposable | undefined;

  constructor(
    private readonly session: vscode.DebugSession,
    private readonly builder: Builder,
  ) {}

  /** VS Code would open the Run view at the first stop, which is too late for it to unfold that thread's frames. */
  onWillStartSession(): void {
    const opensAtStop = vscode.workspace.getConfiguration('debug').get('openDebug') === 'openOnDebugBreak';
    if (opensAtStop && !this.session.configuration.noDebug) void vscode.commands.executeCommand('workbench.view.debug');
  }

  onDidSendMessage(message: Message): void {
    switch (message.event ?? message.command) {
      case 'runInTerminal':
        this.terminalName = message.arguments?.title;
        break;
      case 'coroscope/inputWanted':
        // A program may ask without a prompt, and what the user then types must not land in a source file.
        vscode.window.terminals.findLast(({ name }) => name === this.terminalName)?.show();
        this.showStatus(l10n.t('The program is waiting for input in the terminal.'));
        break;
      case 'exited':
        this.showStatus(l10n.t('The program exited with status {0}.', String(message.body?.exitCode)));
        break;
      case 'stopped':
        this.status?.dispose();
        break;
      case 'restart': {
        // The adapter has built again by itself, so Problems has to catch up.
        const request = buildRequestOf(this.session.configuration);
        if (request) void this.builder.updateProblems(request);
      }
    }
  }

  private showStatus(text: string): void {
    this.status?.dispose();
    this.status = vscode.window.setStatusBarMessage(text, statusMilliseconds);
  }
}
