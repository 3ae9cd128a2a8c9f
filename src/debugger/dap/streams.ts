import path from 'node:path';
import * as l10n from '@vscode/l10n';
import type { Session } from '../api';
import type { Connection } from './connection';
import { Terminal } from './terminal';

const END_OF_INPUT = '^D';
const HOW_TO_TYPE =
  l10n.t(
    'The program is waiting for input. Type a line in the Debug Console, or {0} to end the input. ',
    END_OF_INPUT,
  ) + l10n.t('To use a file or a terminal instead, set "stdin", or "console": "integratedTerminal".');

/** The program's input and output: through the client's terminal, or else through its Debug Console. */
export class GuestStreams {
  private terminal: Terminal | undefined;
  private readonly decoders = {
    stdout: new TextDecoder('utf-8', { ignoreBOM: true }),
    stderr: new TextDecoder('utf-8', { ignoreBOM: true }),
  };
  private hasWantedInput = false;

  /** @param relayCommand Runs the relay, given the path of a socket as one more argument. */
  constructor(
    private readonly session: Session,
    private readonly connection: Connection,
    private readonly relayCommand: readonly string[],
  ) {
    session.on('output', (stream, bytes) => this.write(stream, bytes));
    session.on('notice', (text) => this.notice(text));
    session.on('exited', () => {
      const report = session.timingText();
      if (report) connection.print('console', `${report}\n`);
    });
    session.on('built', () => {
      this.hasWantedInput = false;
      // A terminal serves the next run too, unless its input has ended.
      if (!this.terminal?.hasInputEnded) return;
      this.dispose();
      this.prepare(true);
    });
    session.on('inputWanted', () => {
      if (this.terminal) connection.send('coroscope/inputWanted', undefined);
      else if (!this.hasWantedInput) connection.print('important', `${HOW_TO_TYPE}\n`);
      this.hasWantedInput = true;
    });
  }

  prepare(usesTerminal: boolean): void {
    if (usesTerminal) this.terminal ??= this.openTerminal();
    else this.dispose();
  }

  /** The terminal covers the Debug Console, so beside one a notice has to come forward. */
  notice(text: string): void {
    this.connection.print(this.terminal ? 'important' : 'console', `${text}\n`);
  }

  /** Gives the program a line from the Debug Console, if that is where it is reading. */
  offerLine(line: string): boolean {
    const { session } = this;
    if (this.terminal || !this.hasWantedInput || session.state !== 'running') return false;
    if (line === END_OF_INPUT) session.endInput();
    else session.sendInput(Buffer.from(`${line}\n`));
    return true;
  }

  /** Resolves once the user has all of the output. */
  async close(): Promise<void> {
    await this.terminal?.close();
    this.terminal = undefined;
    for (const stream of ['stdout', 'stderr'] as const) this.connection.print(stream, this.decoders[stream].decode());
  }

  dispose(): void {
    this.terminal?.dispose();
    this.terminal = undefined;
  }

  private write(stream: 'stdout' | 'stderr', bytes: Uint8Array): void {
    if (this.terminal) this.terminal.write(bytes);
    else this.connection.print(stream, this.decoders[stream].decode(bytes, { stream: true }));
  }

  private openTerminal(): Terminal {
    const { session, connection } = this;
    const { program, cwd = '.' } = session.settings;
    const startRelay = (socketPath: string): Promise<void> =>
      connection.runInTerminal({
        kind: 'integrated',
        title: `Coroscope: ${path.basename(program)}`,
        cwd: path.resolve(cwd),
        args: [...this.relayCommand, socketPath],
        env: { ELECTRON_RUN_AS_NODE: '1' },
      });
    return new Terminal(startRelay, {
      input: (bytes) => session.sendInput(bytes),
      endOfInput: () => session.endInput(),
      interrupt: () => session.pause(),
      lost: (reason, unsent) => {
        this.notice(l10n.t("{0} The program's input and output now go through the Debug Console.", reason));
        this.terminal = undefined;
        this.write('stdout', unsent);
      },
    });
  }
}
