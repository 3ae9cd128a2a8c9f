import { constants } from 'node:os';

/** Resolves with the exit status for the first of these signals, so that a command can tidy up before it ends. */
export function terminationSignal(...more: NodeJS.Signals[]): Promise<number> {
  return new Promise((resolve) => {
    for (const name of ['SIGTERM', 'SIGHUP', ...more] as const) {
      process.once(name, () => resolve(128 + constants.signals[name]));
    }
  });
}
