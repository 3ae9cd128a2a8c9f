import * as l10n from '@vscode/l10n';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { hex } from '../../binary/address';
import { bareName, parseName } from '../../binary/cpp-names';
import type { Frame, Session, Thread, ThreadList } from '../api';
import { DebuggerError } from '../errors';
import type { Client } from './client';
import type { Handlers } from './protocol';
import type { References } from './references';

/** The protocol has no place for a remark on the thread list, so the remark is a row of it. */
export const REMARK_THREAD_ID = 2 ** 31 - 1;
const REMARK_HELP = l10n.t('In the Debug Console: info coroutines, set max-threads N, set thread-filter');
/** Unwound beyond a page, so that the total is exact for most stacks and an endless recursion costs little. */
const LOOK_AHEAD = 50;
const LARGEST_PAGE = 10_000;
const LONGEST_TEMPLATE_ARGUMENTS = 16;

/** Long template arguments would push the function's own name, and its file, out of the view. */
function shortName(name: string): string {
  const { parts, signature = '' } = parseName(name);
  const isLong = (part: string): boolean => part.length - bareName(part).length > LONGEST_TEMPLATE_ARGUMENTS;
  if (!parts.some(isLong)) return name;
  return parts.map((part) => (isLong(part) ? `${bareName(part)}<…>` : part)).join('::') + signature;
}

function remarkOn({ omitted, filteredOut }: ThreadList): Dap.Thread[] {
  const parts = [
    omitted && l10n.t('{0} more not shown', omitted),
    filteredOut && l10n.t('{0} filtered out', filteredOut),
  ].filter(Boolean);
  return parts.length > 0 ? [{ id: REMARK_THREAD_ID, name: `… ${parts.join(', ')}` }] : [];
}

export function threadOf(session: Session, id: number): Thread {
  if (session.state === 'running') throw new DebuggerError(l10n.t('The program is running. Pause it first.'));
  if (session.state !== 'stopped') throw new DebuggerError(l10n.t('The program is not being run.'));
  const thread = session.thread(id);
  if (!thread) throw new DebuggerError(`Unknown thread ${id}.`);
  return thread;
}

/** The Call Stack view. */
export function stackHandlers(session: Session, client: Client, references: References): Handlers {
  const label = (threadId: number, level: number, name: string): Dap.StackFrame => ({
    id: references.addFrame(threadId, level),
    name,
    line: 0,
    column: 0,
    presentationHint: 'label',
  });

  const describe = ({ thread, level, name, kind, source, address, module }: Frame): Dap.StackFrame => ({
    id: references.addFrame(thread.id, level),
    name: kind === 'inlined' ? `${shortName(name)} [inlined]` : shortName(name),
    source: source && client.toSource(source),
    line: source ? client.toLine(source.line) : 0,
    column: source ? client.toColumn(source.column) : 0,
    instructionPointerReference: hex(address),
    moduleId: module,
    presentationHint: source?.exists ? undefined : 'subtle',
  });

  return {
    threads: () => {
      const list = session.threads();
      return { threads: [...list.threads.map(({ id, label: name }) => ({ id, name })), ...remarkOn(list)] };
    },

    stackTrace: ({ threadId, startFrame = 0, levels }) => {
      if (threadId === REMARK_THREAD_ID) {
        return { stackFrames: startFrame === 0 ? [label(threadId, 0, REMARK_HELP)] : [], totalFrames: 1 };
      }
      const thread = threadOf(session, threadId);
      const count = Math.min(levels || LARGEST_PAGE, LARGEST_PAGE);
      const known = thread.frames(0, startFrame + count + LOOK_AHEAD);
      const stackFrames = known.slice(startFrame, startFrame + count).map(describe);
      const ending = thread.frame(known.length) ? undefined : thread.truncated;
      if (ending && startFrame <= known.length && stackFrames.length < count) {
        stackFrames.push(label(threadId, known.length, ending));
      }
      return { stackFrames, totalFrames: known.length + (ending ? 1 : 0) };
    },
  };
}
