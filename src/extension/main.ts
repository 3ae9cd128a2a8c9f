import * as vscode from 'vscode';
import { commandEnvironment } from './localisation';
import { Builder } from './builder';
import { followConsole } from './console-follower';
import { showValuesInEditors } from './editor-values';
import { showFindingsInProblems } from './findings';
import { serveAssembly } from './language-client';
import { debugType, Launcher } from './launcher';
import { createProject } from './new-project';
import { showPictures } from './pictures';
import { ProgramChooser } from './program-chooser';
import { SessionWatcher } from './session-watcher';
import { offerTimeTravel } from './time-travel';

function adapterFactory(context: vscode.ExtensionContext): vscode.DebugAdapterDescriptorFactory {
  return {
    createDebugAdapterDescriptor: () =>
      new vscode.DebugAdapterExecutable(process.execPath, [context.asAbsolutePath('dist/cli.js'), 'dap'], {
        env: commandEnvironment,
      }),
  };
}

export function activate(context: vscode.ExtensionContext): void {
  const { commands, debug, DebugConfigurationProviderTriggerKind } = vscode;
  const builder = new Builder();
  const launcher = new Launcher(new ProgramChooser(context.workspaceState), builder);
  const listOnly = { provideDebugConfigurations: launcher.provideDebugConfigurations };
  context.subscriptions.push(
    builder,
    serveAssembly(context.asAbsolutePath('dist/cli.js')),
    showValuesInEditors(),
    followConsole(),
    offerTimeTravel(),
    showFindingsInProblems(debugType),
    showPictures(context.extensionUri),
    debug.registerDebugConfigurationProvider(debugType, launcher),
    debug.registerDebugConfigurationProvider(debugType, listOnly, DebugConfigurationProviderTriggerKind.Dynamic),
    debug.registerDebugAdapterDescriptorFactory(debugType, adapterFactory(context)),
    debug.registerDebugAdapterTrackerFactory(debugType, {
      createDebugAdapterTracker: (session) => new SessionWatcher(session, builder),
    }),
    commands.registerCommand('coroscope.getStarted', () =>
      commands.executeCommand('workbench.action.openWalkthrough', `${context.extension.id}#gettingStarted`),
    ),
    commands.registerCommand('coroscope.debugFile', (file?: vscode.Uri) => launcher.debugFile(file)),
    commands.registerCommand('coroscope.chooseProgram', () => launcher.chooseAndDebug()),
    commands.registerCommand('coroscope.newProject', () => createProject(context.asAbsolutePath('examples'))),
  );
}
