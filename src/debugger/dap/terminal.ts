import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import * as l10n from '@vscode/l10n';
import type { RelayMessage } from './relay';

/** A shell with a slow profile may take this long to run the command that is typed into it. */
const MILLISECONDS_TO_CONNECT = 30_000;

export interface TerminalListener {
  input(bytes: Uint8Array): void;
  endOfInput(): void;
  interrupt(): void;
  /** It never opened, or the user closed it. `unsent` is the output that it did not get. */
  lost(reason: string, unsent: Uint8Array): void;
}

/** The adapter's end of the relay. Output waits here until the terminal is up, so that the program need not. */
export class Terminal {
  hasInputEnded = false;
  private readonly opened: Promise<void>;
  private server?: Server;
  private socket?: Socket;
  /** Holds the socket, and only this user may enter it. */
  private folder?: string;
  private unsent: Uint8Array[] = [];
  private isClosing = false;

  /** @param startRelay Has the client run the relay on that socket. */
  constructor(
    startRelay: (socketPath: string) => Promise<void>,
    private readonly listener: TerminalListener,
  ) {
    this.opened = this.accept(startRelay).then(
      (socket) => this.attach(socket),
      (error: Error) => {
        const reason = error.name === 'AbortError' ? l10n.t('it did not answer') : error.message;
        this.lose(l10n.t('The terminal could not be opened: {0}.', reason));
      },
    );
  }

  write(bytes: Uint8Array): void {
    if (this.unsent.push(bytes) === 1) setImmediate(() => this.flush());
  }

  /** Resolves once all output has been handed over. */
  async close(): Promise<void> {
    await this.opened;
    this.isClosing = true;
    this.flush();
    const { socket } = this;
    if (socket?.writable) await new Promise<void>((resolve) => socket.once('close', resolve).end(resolve));
  }

  dispose(): void {
    this.isClosing = true;
    this.stopListening();
    this.socket?.destroy();
  }

  /** Takes one connection. The way in is gone before any output is sent. */
  private async accept(startRelay: (socketPath: string) => Promise<void>): Promise<Socket> {
    try {
      if (process.platform !== 'win32') this.folder = mkdtempSync(path.join(tmpdir(), 'coroscope-'));
      const socketPath = this.folder ? path.join(this.folder, 'tty') : `\\\\.\\pipe\\coroscope-${randomUUID()}`;
      const server = (this.server = createServer().listen(socketPath));
      await once(server, 'listening');
      const connected = once(server, 'connection', { signal: AbortSignal.timeout(MILLISECONDS_TO_CONNECT) });
      const [socket] = await Promise.race([connected, startRelay(socketPath).then(() => connected)]);
      return socket;
    } finally {
      this.stopListening();
    }
  }

  private attach(socket: Socket): void {
    this.socket = socket.on('close', () => this.lose(l10n.t('The terminal was closed.')));
    createInterface(socket)
      .on('line', (line) => this.receive(JSON.parse(line)))
      .on('error', () => socket.destroy());
    this.flush();
  }

  private receive(message: RelayMessage): void {
    if (message.kind === 'input') this.listener.input(Buffer.from(message.base64, 'base64'));
    if (message.kind === 'interrupt') this.listener.interrupt();
    if (message.kind !== 'end') return;
    this.hasInputEnded = true;
    this.listener.endOfInput();
  }

  private flush(): void {
    if (this.socket?.writable && this.unsent.length > 0) this.socket.write(Buffer.concat(this.unsent.splice(0)));
  }

  private lose(reason: string): void {
    if (!this.isClosing) this.listener.lost(reason, Buffer.concat(this.unsent.splice(0)));
  }

  private stopListening(): void {
    this.server?.close();
    if (this.folder) rmSync(this.folder, { recursive: true, force: true });
    this.server = this.folder = undefined;
  }
}
