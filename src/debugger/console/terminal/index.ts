import type { GuestOutput } from '../../../emu/linux';
import type { LaunchSettings, Session } from '../../api';
import { messageOf } from '../../messages';
import { findingText } from '../../finding-text';
import { createSession } from '../../session';
import { Console } from '..';
import { coloured, plain, printable } from '../style';
import { Keyboard } from './keyboard';
import type { LineSource } from './lines';
import { PipedLines } from './pipe';

const PROMPT = '(coroscope) ';
const BLOCK_PROMPT = '>';
/** How much of the program's last line is kept, to be drawn again when its input is edited. */
const LONGEST_PROMPT = 1024;

export interface TerminalOptions {
  readonly settings: LaunchSettings;
  /** Run first. */
  readonly commands: readonly string[];
  /** Leave after `commands`, and read no more. */
  readonly isBatch: boolean;
  readonly inputIsTerminal: boolean;
  readonly stdout: GuestOutput;
  readonly stderr: GuestOutput;
  /** Resolves when the debugger must end, whatever it is doing. */
  readonly cancelled: Promise<unknown>;
}

export interface Ending {
  /** What `quit` was given. */
  readonly requestedStatus: number | undefined;
  readonly lastCommandFailed: boolean;
  /** Of the last run, if that got to its end. */
  readonly programStatus: number | undefined;
  /** The last run stopped where Coroscope cannot go on, or could not be built. */
  readonly couldNotRun: boolean;
}

/** The console on this process's standard streams. */
class TerminalDebugger {
  private readonly session: Session;
  private readonly console: Console;
  private readonly lines: LineSource;
  private readonly paint;
  private quitting: { status: number | undefined } | undefined;
  private lastCommandFailed = false;
  private openLine = Buffer.alloc(0);
  private wantsInput = false;
  private cancelRead?: () => void;

  constructor(private readonly options: TerminalOptions) {
    const { settings, isBatch, inputIsTerminal, stdout } = options;
    const { NO_COLOR, TERM } = process.env;
    const session = (this.session = createSession(settings));
    this.paint = stdout.isTerminal && !NO_COLOR && TERM !== 'dumb' ? coloured : plain;
    this.lines =
      inputIsTerminal && stdout.isTerminal
        ? new Keyboard(() => this.interrupt())
        : new PipedLines((text) => this.write('stdout', Buffer.from(text)), !isBatch);
    this.console = new Console(session, {
      isBatch,
      paint: this.paint,
      write: (text) => this.write('stdout', Buffer.from(text)),
      ask: async (question) => (isBatch ? undefined : this.lines.answer(printable(question, plain))),
      kill: () => session.restart(),
      quit: (status) => {
        this.quitting = { status };
        this.console.interrupt();
      },
    });
    session.on('output', (stream, bytes) => this.write(stream, bytes));
    session.on('notice', (text) => this.say('stderr', text));
    session.on('finding', (finding) => {
      if (finding.severity !== 'error') this.say('stderr', findingText(finding, session.settings.cwd));
    });
    session.on('log', (text) => this.say('stdout', text));
    if (!isBatch) session.on('progress', (text) => this.say('stderr', text));
    this.shareInput();
  }

  async run(): Promise<Ending> {
    const { session } = this;
    const interrupt = (): void => this.interrupt();
    process.on('SIGINT', interrupt);
    try {
      await Promise.race([this.converse(), this.options.cancelled]);
      const { lastOutcome, state } = session;
      return {
        requestedStatus: this.quitting?.status,
        lastCommandFailed: this.lastCommandFailed,
        programStatus: lastOutcome?.kind === 'exited' ? lastOutcome.status : undefined,
        couldNotRun: state === 'unloaded' || (lastOutcome?.kind === 'stopped' && lastOutcome.reason === 'stuck'),
      };
    } finally {
      process.off('SIGINT', interrupt);
      session.dispose();
    }
  }

  private async converse(): Promise<void> {
    const { console, options } = this;
    await this.session.load();
    if (this.lines instanceof Keyboard && !options.isBatch) this.say('stdout', 'Type "help" for the commands.');
    for (const line of options.commands) if (!this.quitting) await this.attempt(() => console.run(line));
    while (!options.isBatch && !this.quitting) {
      const isKeyboard = this.lines instanceof Keyboard;
      // The line editor would draw its prompt over an unfinished line.
      if (isKeyboard && this.openLine.length > 0) this.say('stdout', '');
      const line = await this.lines.command(console.isInBlock ? BLOCK_PROMPT : PROMPT, (text) =>
        console.complete(text),
      );
      if (line === undefined) return this.say('stdout', 'quit');
      await this.attempt(() => (isKeyboard && line.trim() === '' ? console.repeat() : console.run(line)));
    }
  }

  private async attempt(command: () => Promise<void>): Promise<void> {
    try {
      await command();
      this.lastCommandFailed = false;
    } catch (error) {
      this.say('stderr', messageOf(error));
      this.lastCommandFailed = true;
    }
  }

  private interrupt(): void {
    // With nothing loaded, it is a build that takes the time.
    if (this.session.state === 'unloaded') this.session.dispose();
    this.console.interrupt();
  }

  /** The program gets input only while it runs and waits for some. A wait outlasts a pause. */
  private shareInput(): void {
    const { session } = this;
    const read = (): void => {
      this.cancelRead = this.lines.forProgram(this.openLine.toString(), (bytes) => {
        this.wantsInput = false;
        this.cancelRead = undefined;
        this.openLine = Buffer.alloc(0);
        if (bytes) session.sendInput(bytes);
        else session.endInput();
      });
    };
    const stopReading = (): void => {
      this.cancelRead?.();
      this.cancelRead = undefined;
    };
    session.on('inputWanted', () => {
      this.wantsInput = true;
      if (!this.cancelRead) read();
    });
    session.on('resumed', () => this.wantsInput && read());
    session.on('built', () => (this.wantsInput = false));
    session.on('stopped', stopReading);
    session.on('exited', stopReading);
  }

  private say(stream: 'stdout' | 'stderr', text: string): void {
    this.write(stream, Buffer.from(`${printable(text, this.paint)}\n`));
  }

  private write(stream: 'stdout' | 'stderr', bytes: Uint8Array): void {
    const output = this.options[stream];
    if (output.write(bytes) === 'closed' && stream === 'stdout') {
      this.quitting ??= { status: undefined };
      this.console.interrupt();
    }
    if (!output.isTerminal) return;
    const lineStart = bytes.lastIndexOf(0x0a) + 1;
    const kept = lineStart > 0 ? [] : [this.openLine];
    this.openLine = Buffer.concat([...kept, bytes.subarray(lineStart)]).subarray(-LONGEST_PROMPT);
  }
}

/** Rejects if the target cannot be built or loaded. */
export function debugInTerminal(options: TerminalOptions): Promise<Ending> {
  return new TerminalDebugger(options).run();
}
