import { connect } from 'node:net';
import { DebuggerError } from '../errors';

/** The scrollback too, or VS Code's sticky scroll would pin the command line over the program's output. */
const CLEAR_SCREEN = '\x1b[H\x1b[2J\x1b[3J';

/** One line of JSON each, from the relay to the adapter. The other way go the program's bytes as they are. */
export type RelayMessage = { kind: 'input'; base64: string } | { kind: 'end' } | { kind: 'interrupt' };

/** Runs in the editor's terminal, and joins it to the adapter at `socketPath` until that hangs up. */
export function relay(socketPath: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = connect(socketPath);
    const send = (message: RelayMessage): void => void socket.write(`${JSON.stringify(message)}\n`);
    const refused = (): void => reject(new DebuggerError('The debug session has ended.'));
    socket.once('error', refused).once('connect', () => {
      socket.off('error', refused).on('error', () => socket.destroy());
      socket.on('close', () => process.stdout.write('', () => resolve()));
      // The editor has typed a long command line there.
      if (process.stdout.isTTY) process.stdout.write(CLEAR_SCREEN);
      socket.pipe(process.stdout, { end: false });
      process.stdout.on('error', () => resolve());
      process.stdin.on('data', (bytes: Buffer) => send({ kind: 'input', base64: bytes.toString('base64') }));
      for (const event of ['end', 'error']) process.stdin.on(event, () => send({ kind: 'end' }));
      process.on('SIGINT', () => send({ kind: 'interrupt' }));
    });
  });
}
