import * as vscode from 'vscode';
import type { LanguageClient } from 'vscode-languageclient/node';
import { commandEnvironment } from './localisation';

const assemblyFiles = '**/*.{S,s,sx}';
/** By name as well as by language, since another extension may own the language of these files. */
const assembly = [{ language: 'gas-x86-64' }, { pattern: assemblyFiles }];
const cAndCpp = ['c', 'cpp'].map((language) => ({ language, scheme: 'file' }));

async function startClient(command: string): Promise<LanguageClient> {
  const { LanguageClient } = await import('vscode-languageclient/node');
  const env = { ...process.env, ...commandEnvironment };
  const server = { command: process.execPath, args: [command, 'lsp'], options: { env } };
  const client = new LanguageClient('coroscope', 'Coroscope Assembly', server, {
    documentSelector: [...assembly, ...cAndCpp],
  });
  await client.start();
  return client;
}

/** Starts the language server once it has work: an assembly file is open, or a C file in a workspace that has one. */
export function serveAssembly(command: string): vscode.Disposable {
  let client: Promise<LanguageClient> | undefined;
  let hasAssembly: Thenable<boolean> | undefined;
  const consider = async (document: vscode.TextDocument): Promise<void> => {
    if (!vscode.languages.match(assembly, document)) {
      if (!vscode.languages.match(cAndCpp, document)) return;
      hasAssembly ??= vscode.workspace.findFiles(assemblyFiles, undefined, 1).then((files) => files.length > 0);
      if (!(await hasAssembly)) return;
    }
    client ??= startClient(command);
  };
  vscode.workspace.textDocuments.forEach(consider);
  return vscode.Disposable.from(vscode.workspace.onDidOpenTextDocument(consider), {
    dispose: () => client?.then((started) => started.dispose()),
  });
}
