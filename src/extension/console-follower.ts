import * as vscode from 'vscode';
import { debugType } from './launcher';

/** VS Code selects no thread that its list leaves out, and says nothing then. */
const MILLISECONDS_FOR_MOVE = 5000;

interface Selection {
  threadId: number;
  /** From the innermost frame to the one that is wanted. */
  frameIds: number[];
}

function selectedFrame(session: vscode.DebugSession, threadId: number): number | undefined {
  const item = vscode.debug.activeStackItem;
  const isOwn = item instanceof vscode.DebugStackFrame && item.session.id === session.id && item.threadId === threadId;
  return isOwn ? item.frameId : undefined;
}

/** False if the selection stays as it is. */
async function movesSelection(action: () => Thenable<unknown>): Promise<boolean> {
  let listener: vscode.Disposable | undefined;
  const moved = new Promise<boolean>((resolve) => {
    listener = vscode.debug.onDidChangeActiveStackItem((item) => item && 'frameId' in item && resolve(true));
    setTimeout(() => resolve(false), MILLISECONDS_FOR_MOVE);
  });
  try {
    await action();
    return await moved;
  } finally {
    listener?.dispose();
  }
}

/** No API selects a frame, so this walks there with the commands for the keyboard, which skip frames without source. */
async function select(session: vscode.DebugSession, { threadId, frameIds }: Selection): Promise<void> {
  const move = (direction: 'Top' | 'Down'): Promise<boolean> =>
    movesSelection(() => vscode.commands.executeCommand(`workbench.action.debug.callStack${direction}`));
  const level = (): number => frameIds.indexOf(selectedFrame(session, threadId) ?? NaN);
  if (selectedFrame(session, threadId) === undefined) {
    await movesSelection(() => session.customRequest('coroscope/revealThread', { threadId }));
  }
  if (selectedFrame(session, threadId) === undefined) return;
  if (level() < 0) await move('Top');
  for (let before = -1; level() > before && level() < frameIds.length - 1;) {
    before = level();
    await move('Down');
  }
  await session.customRequest('coroscope/selected', { frameId: selectedFrame(session, threadId) });
}

/** Brings into the views what the Debug Console does and the protocol has no message for. */
export function followConsole(): vscode.Disposable {
  const listed = new Map<string, vscode.Breakpoint[]>();
  let selecting = Promise.resolve();
  return vscode.Disposable.from(
    vscode.debug.onDidReceiveDebugSessionCustomEvent(({ session, event, body }) => {
      if (session.type !== debugType) return;
      // A request fails once the program runs again, and then there is nothing left to select.
      if (event === 'coroscope/select') selecting = selecting.then(() => select(session, body)).catch(() => undefined);
      if (event !== 'coroscope/listBreakpoint') return;
      const breakpoint = new vscode.FunctionBreakpoint(body.name);
      listed.set(session.id, [...(listed.get(session.id) ?? []), breakpoint]);
      vscode.debug.addBreakpoints([breakpoint]);
    }),
    vscode.debug.onDidTerminateDebugSession(({ id }) => {
      vscode.debug.removeBreakpoints(listed.get(id) ?? []);
      listed.delete(id);
    }),
  );
}
