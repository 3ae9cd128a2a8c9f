import { BinaryError } from '../binary/errors';
import { BuildError } from '../build';
import { DebuggerError } from './errors';
import { EvaluationError } from './values/errors';

/** Whether the request was at fault, or the program's files, and not Coroscope. */
export function isUserError(error: unknown): error is Error {
  return [DebuggerError, EvaluationError, BuildError, BinaryError].some((kind) => error instanceof kind);
}

/** What to tell the user of anything that a command threw. */
export function messageOf(error: unknown): string {
  if (isUserError(error)) return error.message;
  if (process.env.COROSCOPE_STACK_TRACE && error instanceof Error) return error.stack ?? error.message;
  return `Internal error in Coroscope: ${String(error)}. Set COROSCOPE_STACK_TRACE=1 for details to report.`;
}

/** `1 thread`, `2 threads`. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
