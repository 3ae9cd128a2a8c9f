/** `coroscope lsp`. It is a bundle of its own, so that no other command has to load it. */
import { useLanguage } from '../localisation';
import {
  CodeActionKind,
  createConnection,
  type InitializeResult,
  type TextDocumentIdentifier,
  type TextDocumentPositionParams,
  TextDocuments,
  TextDocumentSyncKind,
} from 'vscode-languageserver/node';
import { TextDocument } from 'vscode-languageserver-textdocument';
import type { Analysis } from './analysis';
import { completions, withDocumentation } from './features/completion';
import { diagnostics, quickFixes } from './features/diagnostics';
import { hover, inlayHints } from './features/hover';
import { declarations, definitions, find, references, rename, renameRange } from './features/navigation';
import { outline } from './features/outline';
import { isAssembly, pathOf, Workspace } from './workspace';

/** Long enough that a run of keys is checked once. */
const MILLISECONDS_TO_SETTLE = 100;

const capabilities: InitializeResult['capabilities'] = {
  textDocumentSync: { openClose: true, change: TextDocumentSyncKind.Incremental, save: true },
  hoverProvider: true,
  inlayHintProvider: true,
  completionProvider: { triggerCharacters: ['%', '.'], resolveProvider: true },
  documentSymbolProvider: true,
  definitionProvider: true,
  declarationProvider: true,
  referencesProvider: true,
  renameProvider: { prepareProvider: true },
  codeActionProvider: { codeActionKinds: [CodeActionKind.QuickFix] },
};

const connection = createConnection(process.stdin, process.stdout);
const documents = new TextDocuments(TextDocument);
const workspace = new Workspace(() => documents.all());
const timers = new Map<string, NodeJS.Timeout>();

/** C and C++ documents are open here only for the names that they share with assembly. */
function inAssembly<T>(
  { uri }: TextDocumentIdentifier,
  answer: (document: TextDocument, analysis: Analysis) => T,
): T | null {
  const document = documents.get(uri);
  return document && isAssembly(document) ? (answer(document, workspace.analysisOf(document)) ?? null) : null;
}

function forName<T>(
  at: TextDocumentPositionParams,
  answer: (found: NonNullable<ReturnType<typeof find>>) => T,
): T | null {
  const document = documents.get(at.textDocument.uri);
  const found = document && find(workspace, document, document.offsetAt(at.position));
  return found ? (answer(found) ?? null) : null;
}

function publish(document: TextDocument): void {
  try {
    const found = inAssembly(document, diagnostics);
    if (found) void connection.sendDiagnostics({ uri: document.uri, version: document.version, diagnostics: found });
  } catch (error) {
    // Unlike a request's, an error in a timer would end the server.
    connection.console.error(`Cannot check ${document.uri}: ${String(error)}`);
  }
}

function check(document: TextDocument): void {
  clearTimeout(timers.get(document.uri));
  timers.set(document.uri, setTimeout(publish, MILLISECONDS_TO_SETTLE, document));
}

connection.onInitialize(({ locale, workspaceFolders, rootUri }) => {
  useLanguage(locale);
  const uris = workspaceFolders?.map(({ uri }) => uri) ?? [rootUri ?? ''];
  workspace.folders = uris.flatMap((uri) => pathOf(uri) ?? []);
  return { capabilities, serverInfo: { name: 'coroscope' } };
});

documents.onDidChangeContent(({ document }) => check(document));
documents.onDidSave(() => {
  workspace.forgetAnalyses();
  documents.all().forEach(check);
});
documents.onDidClose(({ document }) => {
  clearTimeout(timers.get(document.uri));
  timers.delete(document.uri);
  if (isAssembly(document)) void connection.sendDiagnostics({ uri: document.uri, diagnostics: [] });
});

connection.onHover(({ textDocument, position }) =>
  inAssembly(textDocument, (document, analysis) => hover(document, analysis, document.offsetAt(position))),
);
connection.onCompletion(({ textDocument, position }) =>
  inAssembly(textDocument, (document, analysis) => completions(document, analysis, document.offsetAt(position))),
);
connection.onCompletionResolve(withDocumentation);
connection.languages.inlayHint.on(({ textDocument, range }) =>
  inAssembly(textDocument, (document, analysis) => inlayHints(document, analysis, range)),
);
connection.onCodeAction(({ textDocument, range }) =>
  inAssembly(textDocument, (document, analysis) => quickFixes(document, analysis, range)),
);
connection.onDocumentSymbol(({ textDocument }) => inAssembly(textDocument, outline));
connection.onDefinition((at) => forName(at, definitions));
connection.onDeclaration((at) => forName(at, declarations));
connection.onReferences((at) => forName(at, (found) => references(found, at.context.includeDeclaration)));
connection.onPrepareRename((at) => forName(at, renameRange));
connection.onRenameRequest((at) => forName(at, (found) => rename(workspace, found, at.newName)));

documents.listen(connection);
connection.listen();
