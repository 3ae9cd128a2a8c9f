import { setTimeout as delay } from 'node:timers/promises';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import type { Session } from '../api';
import { Console } from '../console';
import { plain } from '../console/style';
import { DebuggerError } from '../errors';
import { messageOf } from '../messages';
import type { Client } from './client';
import type { Connection } from './connection';
import type { Execution } from './execution';
import type { Lifecycle } from './lifecycle';
import type { Handlers } from './protocol';
import type { References } from './references';
import type { GuestStreams } from './streams';
import type { Variables } from './variables';

/** A command that keeps the program running for longer is answered, and the rest of its text follows as output. */
const MILLISECONDS_FOR_ANSWER = 250;

export interface ReplServices {
  readonly session: Session;
  readonly client: Client;
  readonly connection: Connection;
  readonly references: References;
  readonly variables: Variables;
  readonly streams: GuestStreams;
  readonly execution: Execution;
  readonly lifecycle: Lifecycle;
}

type Answer = Dap.EvaluateResponse['body'];

/** The Debug Console. */
export class Repl {
  private readonly console: Console;
  /** Collects the text of the command that is being answered. */
  private answer: { text: string } | undefined;
  private followedFrameId: number | undefined;

  constructor(private readonly services: ReplServices) {
    const { session, connection, lifecycle, execution } = services;
    this.console = new Console(session, {
      isBatch: false,
      paint: plain,
      write: (text) => (this.answer ? void (this.answer.text += text) : connection.print('console', text)),
      ask: async () => undefined,
      kill: () => lifecycle.terminate(),
      quit: () => void lifecycle.terminate(),
    });
    execution.isReportedElsewhere = () => this.console.isMoving;
    session.on('stopped', () => {
      if (!this.console.isMoving) this.console.catchUp().catch((error) => this.complain(error));
    });
  }

  readonly handlers: Handlers = {
    evaluate: (args) => (args.context === 'repl' ? this.evaluate(args) : this.services.variables.watch(args)),

    'coroscope/selected': ({ frameId }) => void (this.followedFrameId = frameId),

    completions: ({ text, column, line = this.services.client.toLine(1), frameId }) => {
      const { client } = this.services;
      this.follow(frameId);
      const before = (text.split('\n')[client.fromLine(line) - 1] ?? '').slice(0, client.fromColumn(column) - 1);
      const { start, names } = this.console.complete(before);
      return { targets: names.map((label) => ({ label, length: before.length - start })) };
    },
  };

  private async evaluate({ expression, frameId, format }: Dap.EvaluateArguments): Promise<Answer> {
    const { session, streams, variables, execution } = this.services;
    if (streams.offerLine(expression)) return { result: '', variablesReference: 0 };
    this.follow(frameId);
    // Those who come from the C/C++ extension are used to writing this before a command.
    const lines = expression.split(/\r?\n/).map((line) => line.replace(/^\s*-exec\s+/, ''));
    if (lines.length === 1 && this.console.isExpression(lines[0])) {
      return variables.result(session.inspector.evaluate(lines[0], this.console.context), frameId, format);
    }
    const { threadFilter, maxThreads } = session.settings;
    const { selection } = this.console;
    const { lastOutcome } = session;
    const result = await this.answerTo(lines);
    this.announceSelection(session.lastOutcome === lastOutcome ? selection : undefined);
    const { settings } = session;
    if (settings.threadFilter !== threadFilter || settings.maxThreads !== maxThreads) execution.invalidate('threads');
    return { result, variablesReference: 0 };
  }

  private async answerTo(lines: readonly string[]): Promise<string> {
    const answer = (this.answer = { text: '' });
    const run = async (): Promise<boolean> => {
      for (const line of lines) await this.console.run(line);
      return true;
    };
    const done = run();
    try {
      if (!(await Promise.race([done, this.keptRunning(answer)]))) done.catch((error) => this.complain(error));
      return answer.text.replace(/^\n|\n$/g, '');
    } catch (error) {
      throw new DebuggerError(answer.text + messageOf(error));
    } finally {
      if (this.answer === answer) this.answer = undefined;
    }
  }

  private async keptRunning(answer: object): Promise<false> {
    do await delay(MILLISECONDS_FOR_ANSWER);
    while (this.answer === answer && this.services.session.state !== 'running');
    return false;
  }

  /** The console takes up the frame that the user picks, and keeps to its own `up` or `thread` until the next pick. */
  private follow(frameId: number | undefined): void {
    const { references, session } = this.services;
    if (frameId === undefined || frameId === this.followedFrameId || session.state !== 'stopped') return;
    const { thread, level } = references.frame(frameId);
    this.console.select(thread.id, level);
    this.followedFrameId = frameId;
  }

  /** @param before Undefined if the program has moved, which selects its innermost frame in the client too. */
  private announceSelection(before: Console['selection'] | undefined): void {
    const { session, references, connection } = this.services;
    if (session.state !== 'stopped') return;
    const { threadId, level } = this.console.selection;
    const shown = before ?? { threadId: session.currentThread.id, level: 0 };
    if (shown.threadId === threadId && shown.level === level) return;
    const frameIds = Array.from({ length: level + 1 }, (_, index) => references.addFrame(threadId, index));
    connection.send('coroscope/select', { threadId, frameIds });
  }

  private complain(error: unknown): void {
    this.services.connection.print('console', `${messageOf(error)}\n`);
  }
}
