import type { Scope, ScopeKind } from '../api';
import type { Item } from '../expressions/api';
import type { StackFrame } from '../frames/stack-frame';
import { coroutineRows } from './coroutine';
import { registerRows } from './registers';
import { stackRows } from './stack';

function scope(kind: ScopeKind, name: string, items: () => Item[]): Scope {
  return { kind, name, items, expensive: kind === 'globals' };
}

/** A view opens the first, so a frame without variables starts with its registers. */
export function scopesOf(frame: StackFrame): Scope[] {
  const { thread, variableContext } = frame;
  const { inspector, returned, threads, code } = thread.debuggee;
  const scopes: Scope[] = [];
  if (frame.function && !code.isAssembly(frame.call.pc)) {
    scopes.push(
      scope('locals', 'Locals', () => inspector.locals(variableContext)),
      scope('arguments', 'Arguments', () => inspector.arguments(variableContext)),
      scope('globals', 'Globals', () => inspector.globals(variableContext)),
    );
  }
  if (returned && frame.level === 0 && thread.id === threads.currentId) {
    scopes.unshift(scope('return', 'Return value', () => [returned]));
  }
  scopes.push(
    scope('registers', 'Registers', () => registerRows(frame)),
    scope('stack', 'Stack', () => stackRows(frame)),
  );
  if (thread.isCoroutine) scopes.push(scope('coroutine', 'Coroutine', () => coroutineRows(frame)));
  return scopes;
}
