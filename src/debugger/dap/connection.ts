import type { Readable, Writable } from 'node:stream';
import * as l10n from '@vscode/l10n';
import { Event, Response } from '@vscode/debugadapter/lib/messages';
import { ProtocolServer } from '@vscode/debugadapter/lib/protocol';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { DebuggerError } from '../errors';
import { messageOf } from '../messages';
import type { Events, Handlers } from './protocol';

/** A client shows no failure of these unless it is asked to. */
const ANNOUNCED_FAILURES = ['continue', 'next', 'stepIn', 'stepOut', 'stepBack', 'reverseContinue', 'restart'];
const REQUEST_FAILED = 1;
const MILLISECONDS_FOR_CLIENT = 60_000;

/** A notification in VS Code turns `[text](command:…)` into a link, and the guest chooses some of our words. */
function withoutLinks(text: string): string {
  return text.replaceAll('](', '] (');
}

/** The wire to the client: each request gets one response, and whatever a handler throws becomes its message. */
export class Connection extends ProtocolServer {
  private readonly handlers = new Map<string, (args: never) => unknown>();
  private unsent?: { category: string; output: string };

  handle(handlers: Handlers): void {
    for (const [command, handler] of Object.entries(handlers)) this.handlers.set(command, handler);
  }

  /** Resolves when the client has gone. Rejects if what it sends is not the protocol. */
  serve(input: Readable, output: Writable): Promise<void> {
    return new Promise((resolve, reject) => {
      input.on('end', resolve).on('close', resolve).on('error', resolve);
      output.on('error', resolve);
      this.on('error', ({ body }: Dap.Event) => reject(new DebuggerError(`Not a debug adapter message. ${body}`)));
      this.start(input, output);
    });
  }

  send<Name extends keyof Events>(event: Name, body: Events[Name]): void {
    this.flush();
    this.sendEvent(new Event(event, body));
  }

  /** Text of one turn of the event loop goes in one event, so that a flood of short writes stays cheap. */
  print(category: 'console' | 'important' | 'stdout' | 'stderr', text: string): void {
    if (text === '') return;
    if (this.unsent?.category !== category) this.flush();
    if (!this.unsent) setImmediate(() => this.flush());
    this.unsent ??= { category, output: '' };
    this.unsent.output += category === 'important' ? withoutLinks(text) : text;
  }

  runInTerminal(args: Dap.RunInTerminalRequestArguments): Promise<void> {
    return new Promise((resolve, reject) =>
      this.sendRequest('runInTerminal', args, MILLISECONDS_FOR_CLIENT, ({ success, message }) =>
        success ? resolve() : reject(new DebuggerError(message ?? l10n.t('the editor refused'))),
      ),
    );
  }

  protected override async dispatchRequest(request: Dap.Request): Promise<void> {
    const { command } = request;
    const response: Dap.Response = new Response(request);
    try {
      const handler = this.handlers.get(command);
      if (!handler) throw new DebuggerError(`Coroscope does not support the "${command}" request.`);
      response.body = await handler((request.arguments ?? {}) as never);
    } catch (error) {
      const message = messageOf(error);
      const showUser = ANNOUNCED_FAILURES.includes(command) || undefined;
      const format = showUser ? withoutLinks(message) : message;
      Object.assign(response, { success: false, message, body: { error: { id: REQUEST_FAILED, format, showUser } } });
    }
    this.flush();
    this.sendResponse(response);
  }

  private flush(): void {
    const { unsent } = this;
    this.unsent = undefined;
    if (unsent) this.sendEvent(new Event('output', unsent));
  }
}
