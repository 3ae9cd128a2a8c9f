/** Each signal's name and gdb's description of it, from number 1. */
const STANDARD_SIGNALS = [
  ['HUP', 'Hangup'],
  ['INT', 'Interrupt'],
  ['QUIT', 'Quit'],
  ['ILL', 'Illegal instruction'],
  ['TRAP', 'Trace/breakpoint trap'],
  ['ABRT', 'Aborted'],
  ['BUS', 'Bus error'],
  ['FPE', 'Arithmetic exception'],
  ['KILL', 'Killed'],
  ['USR1', 'User defined signal 1'],
  ['SEGV', 'Segmentation fault'],
  ['USR2', 'User defined signal 2'],
  ['PIPE', 'Broken pipe'],
  ['ALRM', 'Alarm clock'],
  ['TERM', 'Terminated'],
  ['STKFLT', 'Stack fault'],
  ['CHLD', 'Child status changed'],
  ['CONT', 'Continued'],
  ['STOP', 'Stopped (signal)'],
  ['TSTP', 'Stopped (user)'],
  ['TTIN', 'Stopped (tty input)'],
  ['TTOU', 'Stopped (tty output)'],
  ['URG', 'Urgent I/O condition'],
  ['XCPU', 'CPU time limit exceeded'],
  ['XFSZ', 'File size limit exceeded'],
  ['VTALRM', 'Virtual timer expired'],
  ['PROF', 'Profiling timer expired'],
  ['WINCH', 'Window size changed'],
  ['IO', 'I/O possible'],
  ['PWR', 'Power fail/restart'],
  ['SYS', 'Bad system call'],
] as const;

export const LAST_SIGNAL = 64;
export const FIRST_REAL_TIME_SIGNAL = 32;

/** `Signal.SEGV` is 11. */
export const Signal = Object.fromEntries(STANDARD_SIGNALS.map(([name], index) => [name, index + 1])) as Readonly<
  Record<(typeof STANDARD_SIGNALS)[number][0], number>
>;

/** As gdb names it: `SIGSEGV`, or `SIG34`. */
export function signalName(signal: number): string {
  return `SIG${STANDARD_SIGNALS[signal - 1]?.[0] ?? signal}`;
}

/** As gdb describes it: `Segmentation fault`. */
export function signalDescription(signal: number): string {
  return STANDARD_SIGNALS[signal - 1]?.[1] ?? `Real-time event ${signal}`;
}
