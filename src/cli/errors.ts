/** Coroscope itself could not build or run the target. */
export const FAILURE_STATUS = 125;

/** Their messages are written for the user. They are matched by name, so that none of their code has to be loaded. */
const USER_ERRORS = ['BuildError', 'BinaryError', 'LaunchError', 'DebuggerError', 'TimingError', 'UsageError'];

export function report(message: string): void {
  console.error(`coroscope: ${message}`);
}

export function exitWithError(error: unknown): never {
  if (error instanceof Error && USER_ERRORS.includes(error.name)) report(error.message);
  else if (process.env.COROSCOPE_STACK_TRACE) console.error(error);
  else report(`internal error: ${String(error)}. Set COROSCOPE_STACK_TRACE=1 for details to report.`);
  process.exit(FAILURE_STATUS);
}
