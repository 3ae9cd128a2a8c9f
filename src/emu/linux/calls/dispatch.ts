import * as l10n from '@vscode/l10n';
import { Reg } from '../../cpu/registers';
import { State } from '../../layout';
import { CallFailure, Errno } from '../errno';
import type { Kernel } from '../kernel';
import { getLong, setLong } from '../user-memory';
import { BLOCKED, type CallHandler, type CallTable, INTERRUPTED, NO_RESULT } from './call';
import { controlCalls } from './control';
import { futexCalls } from './futex';
import { ioCalls } from './io';
import { memoryCalls } from './memory';
import { CALL_NAMES } from './names';
import { pathCalls } from './paths';
import { pollCalls } from './poll';
import { processCalls } from './process';
import { signalCalls } from './signals';
import { statusCalls } from './status';
import { threadCalls } from './threads';
import { timeCalls } from './time';
import { timerCalls } from './timers';

const RAX = State.general + 8 * Reg.rax;

const HANDLERS: CallTable = {
  ...controlCalls,
  ...futexCalls,
  ...ioCalls,
  ...memoryCalls,
  ...pathCalls,
  ...pollCalls,
  ...processCalls,
  ...signalCalls,
  ...statusCalls,
  ...threadCalls,
  ...timeCalls,
  ...timerCalls,
};

/** By number. Bit N of `longs` is set if argument N has 64 bits. */
const CALLS: ({ handler: CallHandler; longs: number } | undefined)[] = [];
for (const [number, name] of CALL_NAMES) {
  if (!(name in HANDLERS)) continue;
  const [signature, handler] = HANDLERS[name];
  CALLS[number] = { handler, longs: [...signature].reduce((bits, kind, at) => bits | (kind === 'l' ? 1 << at : 0), 0) };
}

function argument(view: DataView, register: number, isLong: number): number {
  const offset = State.general + 8 * register;
  return isLong ? getLong(view, offset) : view.getInt32(offset, true);
}

function attempt(kernel: Kernel, number: number): number {
  const call = CALLS[number];
  if (!call) {
    const name = CALL_NAMES.get(number) ?? `number ${number}`;
    kernel.notice(l10n.t('The program made the system call {0}, which Coroscope does not have. It got ENOSYS.', name));
    return -Errno.ENOSYS;
  }
  const { view } = kernel.processor.registers;
  const { handler, longs } = call;
  try {
    return handler(
      kernel,
      argument(view, Reg.rdi, longs & 1),
      argument(view, Reg.rsi, longs & 2),
      argument(view, Reg.rdx, longs & 4),
      argument(view, Reg.r10, longs & 8),
      argument(view, Reg.r8, longs & 16),
      argument(view, Reg.r9, longs & 32),
    );
  } catch (error) {
    if (error instanceof CallFailure) return -Errno[error.code];
    throw error;
  }
}

/** The current thread has just run a `syscall` instruction. */
export function startCall(kernel: Kernel): void {
  kernel.clock.systemCall();
  kernel.thread.call.begin(kernel.processor.registers.view.getInt32(RAX, true));
  continueCall(kernel);
}

/** Tries the current thread's call, for the first time or after a wait. */
export function continueCall(kernel: Kernel): void {
  const { thread } = kernel;
  const result = attempt(kernel, thread.call.number);
  thread.call.isUnfinished = result === BLOCKED;
  thread.call.mayRestart = result === INTERRUPTED;
  if (result === BLOCKED || result === NO_RESULT) return;
  // A handler that cuts the call short runs under the call's mask, and its frame holds the old one.
  if (thread.savedMask !== undefined && result !== -Errno.EINTR) {
    thread.mask = thread.savedMask;
    thread.savedMask = undefined;
  }
  setLong(thread.registers.view, RAX, result === INTERRUPTED ? -Errno.EINTR : result);
}
