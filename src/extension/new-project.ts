import path from 'node:path';
import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import { BuildError, copyExample, listExamples } from '../build';

/** Asks for an example and a place, copies it there, and opens the copy. */
export async function createProject(examplesFolder: string): Promise<void> {
  const items = listExamples(examplesFolder).map(({ kind, title }) => ({ label: kind, description: title }));
  const picked = await vscode.window.showQuickPick(items, {
    placeHolder: l10n.t('Which kind of coroutine library?'),
    matchOnDescription: true,
  });
  if (!picked) return;
  const parents = await vscode.window.showOpenDialog({
    title: l10n.t('Choose where to create the folder "{0}"', picked.label),
    openLabel: l10n.t('Create Here'),
    canSelectFiles: false,
    canSelectFolders: true,
    defaultUri: vscode.workspace.workspaceFolders?.[0]?.uri,
  });
  if (!parents) return;

  const destination = path.join(parents[0].fsPath, picked.label);
  try {
    copyExample(examplesFolder, picked.label, destination);
  } catch (error) {
    if (!(error instanceof BuildError)) throw error;
    void vscode.window.showErrorMessage(error.summary);
    return;
  }
  const uri = vscode.Uri.file(destination);
  if (vscode.workspace.getWorkspaceFolder(uri)) {
    await vscode.window.showTextDocument(vscode.Uri.joinPath(uri, 'README.md'));
  } else {
    const forceNewWindow = vscode.workspace.workspaceFolders !== undefined;
    await vscode.commands.executeCommand('vscode.openFolder', uri, { forceNewWindow });
  }
}
