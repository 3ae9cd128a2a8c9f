import * as l10n from '@vscode/l10n';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { BuildError } from '../../build';
import type { Exited, LaunchSettings, Session } from '../api';
import { DebuggerError } from '../errors';
import { parseSettings } from '../settings';
import { capabilities } from './capabilities';
import type { Client } from './client';
import type { Connection } from './connection';
import { CONTINUED, type Execution } from './execution';
import { describeModule } from './memory';
import type { Handlers } from './protocol';
import type { GuestStreams } from './streams';

/**
 * Breakpoints are best asked for once the program is loaded, and most clients send `launch` at once. But the protocol
 * lets a client hold it back until `initialized`, so that is sent anyway after this long.
 */
const MILLISECONDS_FOR_LAUNCH = 300;
const CONSOLES = ['internalConsole', 'integratedTerminal'];
const progressId = 'build';

type Configuration = Dap.LaunchRequestArguments & { console?: unknown };

function wantsTerminal({ console }: Configuration): boolean {
  if (console !== undefined && console !== null && !CONSOLES.includes(console as string)) {
    const choices = CONSOLES.map((name) => `"${name}"`).join(' or ');
    throw new DebuggerError(l10n.t('The setting "console" must be {0}, not {1}.', choices, JSON.stringify(console)));
  }
  return console === 'integratedTerminal';
}

/** From `initialize` to `disconnect`. The program starts once it is loaded and the client has sent its breakpoints. */
export class Lifecycle {
  /** Resolves when the client has said goodbye. */
  readonly disconnected: Promise<void>;
  private onDisconnect!: () => void;
  private configuration: Configuration | undefined;
  private loading: Promise<unknown> = Promise.resolve();
  private launchTimer?: NodeJS.Timeout;
  private hasSentInitialized = false;
  private isConfigured = false;
  private showsProgress = false;

  constructor(
    private readonly session: Session,
    private readonly client: Client,
    private readonly connection: Connection,
    private readonly streams: GuestStreams,
    private readonly execution: Execution,
  ) {
    this.disconnected = new Promise((resolve) => (this.onDisconnect = resolve));
    session.on('progress', (text) => this.showProgress(text));
    session.on('built', () => this.endProgress());
    session.on('exited', (exit) => void this.exited(exit));
    session.on('module', (change, module) =>
      connection.send('module', { reason: change === 'loaded' ? 'new' : 'removed', module: describeModule(module) }),
    );
  }

  readonly handlers: Handlers = {
    initialize: (features) => {
      this.client.features = features;
      this.launchTimer = setTimeout(() => this.sendInitialized(), MILLISECONDS_FOR_LAUNCH);
      return capabilities;
    },

    launch: async (configuration) => {
      if (this.session.state !== 'unloaded') throw new DebuggerError('A program has been launched already.');
      clearTimeout(this.launchTimer);
      await this.load(configuration);
      const name = this.session.modules[0].path;
      this.connection.send('process', { name, startMethod: 'launch', pointerSize: 64 });
      this.sendInitialized();
      this.startIfReady();
    },

    attach: () => {
      throw new DebuggerError(
        l10n.t('Coroscope runs the program in its own emulator, so it cannot attach. Use "launch".'),
      );
    },

    configurationDone: async () => {
      await this.settled();
      this.isConfigured = true;
      this.startIfReady();
    },

    restart: async ({ arguments: configuration = this.configuration }) => {
      try {
        await this.load(configuration ?? {});
      } catch (error) {
        // Wrong settings leave the old run as it was. A failed build does not.
        if (this.session.state === 'unloaded') setImmediate(() => void this.terminate());
        if (this.client.features.clientID !== 'vscode' || !(error instanceof Error)) throw error;
        // After an error response here, VS Code no longer hears the session end, and its toolbar stays for good.
        return this.connection.print('important', `${error.message}\n`);
      }
      this.connection.send('continued', CONTINUED);
      this.execution.move(() => this.session.start());
    },

    terminate: () => void setImmediate(() => void this.terminate()),

    disconnect: () => {
      this.dispose();
      setImmediate(this.onDisconnect);
    },
  };

  readonly settled = async (): Promise<void> => void (await this.loading);

  /** Ends the program, and with it the session. */
  async terminate(): Promise<void> {
    this.session.dispose();
    await this.streams.close();
    this.connection.send('terminated', undefined);
  }

  dispose(): void {
    clearTimeout(this.launchTimer);
    this.session.dispose();
    this.streams.dispose();
  }

  private async load(configuration: Configuration): Promise<void> {
    const { session } = this;
    const settings = parseSettings(configuration);
    const usesTerminal = wantsTerminal(configuration) && this.client.features.supportsRunInTerminalRequest === true;
    this.configuration = configuration;
    this.execution.ignoresBreakpoints = configuration.noDebug === true;
    const dropped: Partial<LaunchSettings> = Object.fromEntries(
      Object.keys(session.settings).map((name) => [name, undefined]),
    );
    const loaded = session.restart({ ...dropped, ...settings });
    this.loading = loaded.catch(() => undefined);
    try {
      await loaded;
    } catch (error) {
      if (!(error instanceof BuildError) || error.output === '') throw error;
      this.connection.print('stderr', `${error.output.trimEnd()}\n`);
      throw new DebuggerError(error.summary);
    } finally {
      this.endProgress();
    }
    this.streams.prepare(usesTerminal);
  }

  private sendInitialized(): void {
    if (!this.hasSentInitialized) this.connection.send('initialized', undefined);
    this.hasSentInitialized = true;
  }

  private startIfReady(): void {
    if (this.isConfigured && this.session.state === 'ready') this.execution.move(() => this.session.start());
  }

  private async exited({ status, signal }: Exited): Promise<void> {
    await this.streams.close();
    const ending = signal
      ? l10n.t('was ended by {0} ({1})', signal.name, signal.meaning)
      : l10n.t('exited with status {0}', status);
    this.connection.print('console', l10n.t('The program {0}.\n', ending));
    this.connection.send('exited', { exitCode: status });
    this.connection.send('terminated', undefined);
  }

  private showProgress(message: string): void {
    const { connection } = this;
    if (!this.client.features.supportsProgressReporting) return connection.print('console', `${message}\n`);
    if (this.showsProgress) connection.send('progressUpdate', { progressId, message });
    else connection.send('progressStart', { progressId, title: 'Building', message });
    this.showsProgress = true;
  }

  private endProgress(): void {
    if (this.showsProgress) this.connection.send('progressEnd', { progressId });
    this.showsProgress = false;
  }
}
