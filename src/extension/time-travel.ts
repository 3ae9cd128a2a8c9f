import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import { debugType } from './launcher';
import { operandAt } from './source-text';

/** What VS Code passes to a command in the menu of a row of Variables or Watch. */
interface RowContext {
  readonly container?: { readonly variablesReference?: number };
  readonly variable: { readonly name: string; readonly evaluateName?: string };
}

async function travel(destination: object): Promise<void> {
  const session = vscode.debug.activeDebugSession;
  try {
    if (session?.type === debugType) await session.customRequest('coroscope/travel', destination);
  } catch (error) {
    // A notification turns `[text](command:…)` into a link, and the guest chooses some of these words.
    void vscode.window.showErrorMessage((error as Error).message.replaceAll('](', '] ('));
  }
}

function textAtCursor(): string | undefined {
  const editor = vscode.window.activeTextEditor;
  if (!editor) return undefined;
  const { document, selection } = editor;
  if (!selection.isEmpty) return document.getText(selection);
  const line = document.lineAt(selection.active).text;
  const operand = operandAt(line, selection.active.character);
  if (operand?.text.includes('%') && /\.s$/i.test(document.fileName)) return operand.text;
  const word = document.getWordRangeAtPosition(selection.active);
  return word && document.getText(word);
}

async function goToLastWrite(row?: RowContext | vscode.Uri): Promise<void> {
  const { activeStackItem } = vscode.debug;
  const frameId = activeStackItem instanceof vscode.DebugStackFrame ? activeStackItem.frameId : undefined;
  if (row && 'variable' in row) {
    const { name, evaluateName = name } = row.variable;
    const variablesReference = row.container?.variablesReference;
    return travel({ to: 'lastWrite', frameId, variablesReference, name: variablesReference ? name : evaluateName });
  }
  // The editor's own menu passes its file, and then the user has pointed at the thing already.
  const prompt = l10n.t('A variable, a register such as $rbx, or a place such as *(long *) $rsp');
  const name = (row && textAtCursor()) || (await vscode.window.showInputBox({ prompt, value: textAtCursor() }));
  if (name) await travel({ to: 'lastWrite', frameId, name });
}

/** The commands that go to another time. Step Back and Reverse Continue are VS Code's own. */
export function offerTimeTravel(): vscode.Disposable {
  const { registerCommand } = vscode.commands;
  // The menu of a thread in Call Stack passes its id.
  const ofThread = (to: string) => (clicked?: unknown) =>
    travel({ to, threadId: typeof clicked === 'number' ? clicked : vscode.debug.activeStackItem?.threadId });
  return vscode.Disposable.from(
    registerCommand('coroscope.goToLastWrite', goToLastWrite),
    registerCommand('coroscope.goToPreviousSwitch', () => travel({ to: 'previousSwitch' })),
    registerCommand('coroscope.goToNextSwitch', () => travel({ to: 'nextSwitch' })),
    registerCommand('coroscope.goToLastSuspension', ofThread('suspension')),
    registerCommand('coroscope.goToCreation', ofThread('creation')),
    registerCommand('coroscope.goToPresent', () => travel({ to: 'latest' })),
  );
}
