import * as vscode from 'vscode';
import { debugType } from './launcher';
import { namesUpTo, operandAt, registersIn } from './source-text';

/** By file name, since other extensions give these files languages of their own. */
const ASSEMBLY: vscode.DocumentSelector = { pattern: '**/*.{S,s,sx}' };
const C_FAMILY: vscode.DocumentSelector = ['c', 'cpp'];
const LONGEST_VALUE = 60;

interface Scope {
  presentationHint?: string;
  variablesReference: number;
}

/** The frame's own variables. A lookup by VS Code would also find the rows of Registers and Coroutine. */
async function variablesOf(session: vscode.DebugSession, frameId: number): Promise<Map<string, string>> {
  const { scopes }: { scopes: Scope[] } = await session.customRequest('scopes', { frameId });
  const values = new Map<string, string>();
  for (const hint of ['arguments', 'locals']) {
    const variablesReference = scopes.find(({ presentationHint }) => presentationHint === hint)?.variablesReference;
    if (!variablesReference) continue;
    const { variables } = await session.customRequest('variables', { variablesReference });
    for (const { name, value } of variables) values.set(name, value);
  }
  return values;
}

function shortened(value: string): string {
  return value.length > LONGEST_VALUE ? `${value.slice(0, LONGEST_VALUE)}…` : value;
}

const variableValues: vscode.InlineValuesProvider = {
  async provideInlineValues(document, _viewPort, { frameId, stoppedLocation }) {
    const session = vscode.debug.activeDebugSession;
    // The program may have gone on since VS Code asked.
    const values = session && (await variablesOf(session, frameId).catch(() => undefined));
    return namesUpTo(document.getText(), stoppedLocation.end.line).flatMap(({ line, names }) =>
      names.flatMap((name) => {
        const value = values?.get(name);
        const { range } = document.lineAt(line);
        return value === undefined ? [] : new vscode.InlineValueText(range, `${name} = ${shortened(value)}`);
      }),
    );
  },
};

/** Registers change at every line, so only the line that is about to run shows them. */
const registerValues: vscode.InlineValuesProvider = {
  async provideInlineValues(document, _viewPort, { frameId, stoppedLocation }) {
    const { text, range } = document.lineAt(stoppedLocation.end.line);
    const values = await Promise.allSettled(
      registersIn(text).map(async (expression) => {
        const request = { expression, frameId, context: 'hover', format: { hex: true } };
        const { result } = await vscode.debug.activeDebugSession!.customRequest('evaluate', request);
        return new vscode.InlineValueText(range, `${expression} = ${shortened(result)}`);
      }),
    );
    return values.flatMap((value) => (value.status === 'fulfilled' ? [value.value] : []));
  },
};

const operands: vscode.EvaluatableExpressionProvider = {
  provideEvaluatableExpression(document, { line, character }) {
    const operand = operandAt(document.lineAt(line).text, character);
    if (!operand) return undefined;
    const { text, start } = operand;
    return new vscode.EvaluatableExpression(new vscode.Range(line, start, line, start + text.length), text);
  },
};

/**
 * Inline values, and hovers on the operands of assembly. A provider replaces VS Code's own behaviour for every
 * debugger, so these exist only while a session of ours is the active one.
 */
export function showValuesInEditors(): vscode.Disposable {
  const { debug, languages, Disposable } = vscode;
  let providers: vscode.Disposable | undefined;
  const follow = (session?: vscode.DebugSession): void => {
    providers?.dispose();
    providers = undefined;
    if (session?.type !== debugType) return;
    providers = Disposable.from(
      languages.registerInlineValuesProvider(C_FAMILY, variableValues),
      languages.registerInlineValuesProvider(ASSEMBLY, registerValues),
      languages.registerEvaluatableExpressionProvider(ASSEMBLY, operands),
    );
  };
  return Disposable.from(debug.onDidChangeActiveDebugSession(follow), new Disposable(follow));
}
