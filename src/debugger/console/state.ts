import { setImmediate as nextTurn } from 'node:timers/promises';
import type { BreakpointTarget, Frame, Session, Thread } from '../api';
import { DebuggerError } from '../errors';
import type { ValueContext } from '../values/context';
import { Displays } from './displays';
import { Listing } from './listing';
import { parseLocation } from './locations';
import { type Paint, printable } from './style';

/** What differs between the terminal and an editor's Debug Console. */
export interface ConsoleHost {
  /** As in gdb's batch mode, `Starting program` and `Continuing.` are left out. */
  readonly isBatch: boolean;
  readonly paint: Paint;
  write(text: string): void;
  /** Undefined where nobody can be asked. */
  ask(question: string): Promise<boolean | undefined>;
  /** Ends the run, for `kill`. */
  kill(): Promise<void>;
  quit(status: number | undefined): void;
}

/** All that the commands share. */
export class ConsoleState {
  readonly listing = new Listing(this);
  readonly displays = new Displays(this);
  /** By breakpoint: the lines that `commands` gave it. */
  readonly stopCommands = new Map<number, readonly string[]>();
  /** By breakpoint: its location as the user wrote it. */
  readonly spellings = new Map<number, string>();
  /** Set while `commands` collects lines. */
  block: { lines: string[]; finish(lines: string[]): void } | undefined;
  confirms = true;
  pendingBreakpoints: 'on' | 'off' | 'auto' = 'auto';
  /** The launch settings have changed since the program was loaded. */
  needsReload = false;
  /** Ctrl-C was pressed during this command. */
  isInterrupted = false;
  /** True while a command waits for the program to stop. */
  isMoving = false;
  /** How many `source` commands are under way. */
  scriptDepth = 0;
  selection = { threadId: 1, level: 0 };

  /** @param execute Runs one more line, for commands that run commands. */
  constructor(
    readonly session: Session,
    readonly host: ConsoleHost,
    readonly execute: (line: string) => Promise<void>,
  ) {}

  get paint(): Paint {
    return this.host.paint;
  }

  get hasProcess(): boolean {
    return this.session.state === 'stopped' || this.session.state === 'running';
  }

  get selectedFrame(): Frame | undefined {
    if (this.session.state !== 'stopped') return undefined;
    const { threadId, level } = this.selection;
    const thread = this.session.thread(threadId);
    return thread?.frame(level) ?? thread?.frame(0);
  }

  /** Where expressions are evaluated. */
  get context(): ValueContext {
    return this.selectedFrame?.context ?? this.session.globalContext;
  }

  /** @param absence gdb's words, for this command, for there being no process. */
  thread(absence: string): Thread {
    if (this.session.state === 'running') throw new DebuggerError('The program is running. Pause it first.');
    if (this.session.state !== 'stopped') throw new DebuggerError(absence);
    return this.session.thread(this.selection.threadId) ?? this.session.currentThread;
  }

  frame(absence: string): Frame {
    const thread = this.thread(absence);
    const frame = this.selectedFrame;
    if (!frame) throw new DebuggerError(`Thread ${thread.id} has no frames yet.`);
    return frame;
  }

  select(threadId: number, level = 0): void {
    this.selection = { threadId, level };
    this.session.inspector.setConvenience('_thread', threadId);
  }

  write(text: string): void {
    this.host.write(printable(text, this.paint));
  }

  print(...lines: string[]): void {
    this.write(lines.map((line) => `${line}\n`).join(''));
  }

  integer(expression: string): bigint {
    return this.session.inspector.evaluate(expression, this.context).toInteger();
  }

  location(text: string): BreakpointTarget {
    return parseLocation(text, { evaluate: (expression) => this.integer(expression), here: () => this.listing.here() });
  }

  /** Throws unless the user agrees, or cannot be asked. */
  async confirm(question: string, refusal = 'Not confirmed.'): Promise<void> {
    if (this.confirms && (await this.host.ask(`${question} (y or n) `)) === false) throw new DebuggerError(refusal);
  }

  /** Lets Ctrl-C end a long command. */
  async breathe(): Promise<void> {
    await nextTurn();
    if (this.isInterrupted) throw new DebuggerError('Quit');
  }
}
