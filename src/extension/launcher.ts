import path from 'node:path';
import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import { isSourceOrHeader, programsIn, programsUsing } from '../build';
import type { Builder } from './builder';
import type { ProgramChooser } from './program-chooser';
import { buildRequestOf, completeSettings } from './settings';

export const debugType = 'coroscope';

type Folder = vscode.WorkspaceFolder | undefined;

function configurationFor(program: string): vscode.DebugConfiguration {
  return { type: debugType, request: 'launch', name: `Coroscope: ${path.basename(program)}`, program };
}

/** The file in front. An output pane with the focus is an editor too, but not the one that is meant. */
function currentFile(): string | undefined {
  const editors = [vscode.window.activeTextEditor, ...vscode.window.visibleTextEditors];
  return editors.find((editor) => editor?.document.uri.scheme === 'file')?.document.uri.fsPath;
}

function isTrusted(): boolean {
  if (vscode.workspace.isTrusted) return true;
  void vscode.window.showErrorMessage(
    l10n.t(
      'Coroscope builds and runs nothing in an untrusted workspace. Run "Workspaces: Manage Workspace Trust" first.',
    ),
  );
  return false;
}

async function start(program: string | undefined): Promise<void> {
  if (program === undefined) return;
  await vscode.debug.startDebugging(
    vscode.workspace.getWorkspaceFolder(vscode.Uri.file(program)),
    configurationFor(program),
  );
}

/** Takes F5 from what the user has open, or wrote in launch.json, to a built program and complete settings. */
export class Launcher implements vscode.DebugConfigurationProvider {
  constructor(
    private readonly chooser: ProgramChooser,
    private readonly builder: Builder,
  ) {}

  provideDebugConfigurations(this: void, folder: Folder): vscode.DebugConfiguration[] {
    const programs = folder ? programsIn(folder.uri.fsPath) : [];
    if (programs.length === 0) return [{ ...configurationFor('${file}'), name: l10n.t('Coroscope: current file') }];
    return programs.map((program) => {
      const relative = vscode.workspace.asRelativePath(program, false);
      return { ...configurationFor(`\${workspaceFolder}/${relative}`), name: `Coroscope: ${relative}`, args: [] };
    });
  }

  async resolveDebugConfiguration(
    folder: Folder,
    configuration: vscode.DebugConfiguration,
  ): Promise<vscode.DebugConfiguration | undefined> {
    if (!isTrusted()) return undefined;
    const hasNoLaunchJson = !configuration.request;
    if (!hasNoLaunchJson) return configuration;
    const program = await this.chooser.choose(currentFile(), folder);
    return program === undefined ? undefined : { ...configuration, ...configurationFor(program) };
  }

  async resolveDebugConfigurationWithSubstitutedVariables(
    folder: Folder,
    configuration: vscode.DebugConfiguration,
  ): Promise<vscode.DebugConfiguration | undefined> {
    if (typeof configuration.program !== 'string') return configuration; // the adapter says what is wrong
    const base = folder?.uri.fsPath ?? path.dirname(configuration.program);
    const settings = completeSettings(configuration, base) as vscode.DebugConfiguration;

    // "program": "${file}" may name context.S or a header.
    if (isSourceOrHeader(settings.program) && !settings.sources && programsUsing(settings.program).length > 0) {
      settings.program = await this.chooser.choose(settings.program, folder);
      if (settings.program === undefined) return undefined;
      await this.chooser.remember(settings.program);
    }
    const request = buildRequestOf(settings);
    return request === undefined || (await this.builder.build(request)) ? settings : undefined;
  }

  async debugFile(file?: vscode.Uri): Promise<void> {
    if (isTrusted()) await start(await this.chooser.choose(file?.fsPath ?? currentFile()));
  }

  async chooseAndDebug(): Promise<void> {
    if (isTrusted()) await start(await this.chooser.ask());
  }
}
