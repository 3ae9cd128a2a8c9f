/** A request that cannot be met. The message is for the user, and is gdb's where gdb has one. */
export class DebuggerError extends Error {
  override readonly name = 'DebuggerError';
}
