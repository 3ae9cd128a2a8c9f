import path from 'node:path';
import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import { isSourceOrHeader, programsIn, programsUsing } from '../build';

const recentKey = 'recentPrograms';
const recentLimit = 20;

function programsInWorkspace(folder?: vscode.WorkspaceFolder): string[] {
  const folders = folder ? [folder] : (vscode.workspace.workspaceFolders ?? []);
  return folders.flatMap(({ uri }) => programsIn(uri.fsPath));
}

/** Decides which program F5 means. A program is named by the source file that holds its `main`. */
export class ProgramChooser {
  constructor(private readonly memory: vscode.Memento) {}

  /** A program that uses `file`, or else any in the workspace: the last to run, or the one that the user picks. */
  async choose(file: string | undefined, folder?: vscode.WorkspaceFolder): Promise<string | undefined> {
    const users = file !== undefined && isSourceOrHeader(file) ? programsUsing(file) : [];
    const candidates = users.length > 0 ? users : programsInWorkspace(folder);
    if (candidates.length === 1) return candidates[0];
    const recent = this.recent().find((program) => candidates.includes(program));
    if (recent === undefined) return this.ask(candidates);
    const message = l10n.t(
      'Debugging {0} again. "Coroscope: Choose a Program and Debug" picks another.',
      path.basename(recent),
    );
    vscode.window.setStatusBarMessage(message, 10_000);
    return recent;
  }

  async ask(candidates = programsInWorkspace()): Promise<string | undefined> {
    if (candidates.length === 0) {
      void vscode.window.showErrorMessage(
        l10n.t(
          'Coroscope found no C or C++ file with a main function here. Open one and press F5, or set "program" in launch.json.',
        ),
      );
      return undefined;
    }
    const items = candidates.map((program) => ({
      label: path.basename(program),
      description: vscode.workspace.asRelativePath(program),
      program,
    }));
    const options = { placeHolder: l10n.t('Which program do you want to debug?'), matchOnDescription: true };
    return (await vscode.window.showQuickPick(items, options))?.program;
  }

  async remember(program: string): Promise<void> {
    const others = this.recent().filter((other) => other !== program);
    await this.memory.update(recentKey, [program, ...others].slice(0, recentLimit));
  }

  private recent(): string[] {
    return this.memory.get<string[]>(recentKey, []);
  }
}
