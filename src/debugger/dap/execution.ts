import * as l10n from '@vscode/l10n';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { MAIN_THREAD_ID } from '../../coroutines/ids';
import type { Breakpoint, Session, StepKind, Stopped } from '../api';
import { DebuggerError } from '../errors';
import { findingText } from '../finding-text';
import { messageOf } from '../messages';
import type { Client } from './client';
import type { Connection } from './connection';
import type { DataPlaces } from './data-places';
import { exceptionOfFinding } from './findings';
import type { Handlers } from './protocol';
import { REMARK_THREAD_ID, threadOf } from './stack';

const BREAKPOINT_REASONS: Partial<Record<Breakpoint['target']['kind'], string>> = {
  function: 'function breakpoint',
  instruction: 'instruction breakpoint',
};

export const CONTINUED = { threadId: MAIN_THREAD_ID, allThreadsContinued: true };

interface Exception {
  id: string;
  text: string;
  isFatal: boolean;
  details?: Dap.ExceptionDetails;
}

/** The name and the explanation of a stop that the client should show as an exception. A finding is the cause. */
function exceptionOf(stop: Stopped, { settings }: Session): Exception | undefined {
  const effect = exceptionOfReason(stop);
  if (!stop.findings) return effect;
  const cause = exceptionOfFinding(stop.findings[0], settings.cwd);
  const text = effect ? `${cause.text}\n${effect.id}: ${effect.text}` : cause.text;
  return { ...cause, text, isFatal: effect?.isFatal ?? false };
}

function exceptionOfReason(stop: Stopped): Exception | undefined {
  const { description = '' } = stop;
  if (stop.reason === 'signal') {
    return { id: stop.name, text: `${stop.meaning}. ${description}`.trim(), isFatal: stop.isFatal };
  }
  if (stop.reason === 'stuck') return { id: l10n.t('The program cannot go on'), text: description, isFatal: true };
  const target = stop.reason === 'event' ? stop.breakpoint.target : undefined;
  if (target?.kind !== 'event' || target.event.startsWith('coroutine')) return undefined;
  return { id: `C++ ${target.event}`, text: description, isFatal: false };
}

/** The debug toolbar, and telling the client when the program runs and stops, whoever moved it. */
export class Execution {
  /** "Run Without Debugging". */
  ignoresBreakpoints = false;
  /** Whether the Debug Console is about to print the stop itself. */
  isReportedElsewhere = (): boolean => false;
  private isClientMoving = false;
  /** The innermost frame as the client knows it. */
  private shownPosition = '';

  constructor(
    private readonly session: Session,
    private readonly client: Client,
    private readonly connection: Connection,
    private readonly places: DataPlaces,
  ) {
    session.on('resumed', () => this.resumed());
    session.on('stopped', (stop) => this.stopped(stop));
    session.on('changed', () => this.changed());
    session.on('threads', (started, exited) => {
      for (const threadId of exited) connection.send('thread', { reason: 'exited', threadId });
      for (const threadId of started) connection.send('thread', { reason: 'started', threadId });
    });
    session.on('finding', (finding) => {
      connection.send('coroscope/finding', finding);
      const stops = finding.severity === 'error' && !this.ignoresBreakpoints;
      if (!stops) connection.print('console', `${findingText(finding, session.settings.cwd)}\n`);
    });
    session.on('log', (text, { source }) => {
      const place = source && { source: client.toSource(source), line: client.toLine(source.line) };
      connection.send('output', { category: 'console', output: `${text}\n`, ...place });
    });
  }

  readonly handlers: Handlers = {
    continue: () => {
      if (this.session.state !== 'running') this.move(() => this.session.continue());
      return { allThreadsContinued: true };
    },
    next: ({ threadId, granularity }) => this.step(granularity === 'instruction' ? 'nexti' : 'next', threadId),
    stepIn: ({ threadId, granularity }) => this.step(granularity === 'instruction' ? 'stepi' : 'step', threadId),
    stepOut: ({ threadId }) => this.step('out', threadId),
    pause: () => this.session.pause(),

    'coroscope/revealThread': ({ threadId }) => {
      const { lastOutcome: stop } = this.session;
      const { id } = threadOf(this.session, threadId);
      const details = stop?.kind === 'stopped' && stop.threadId === id ? this.explain(stop) : { reason: 'pause' };
      this.connection.send('stopped', { ...details, threadId });
    },

    exceptionInfo: () => {
      const { lastOutcome, state } = this.session;
      const exception =
        state === 'stopped' && lastOutcome?.kind === 'stopped' && exceptionOf(lastOutcome, this.session);
      if (!exception) throw new DebuggerError('The program has not stopped at an exception.');
      const { id, text, isFatal, details } = exception;
      return { exceptionId: id, description: text, breakMode: isFatal ? 'unhandled' : 'always', details };
    },
  };

  /** For a move that the client expects, and so needs no `continued` event for. */
  move(command: () => Promise<unknown>): void {
    this.isClientMoving = true;
    try {
      command().catch((error) => this.connection.print('important', `${messageOf(error)}\n`));
    } finally {
      this.isClientMoving = false;
    }
  }

  invalidate(...areas: Dap.InvalidatedAreas[]): void {
    if (this.client.features.supportsInvalidatedEvent) this.connection.send('invalidated', { areas });
  }

  private step(kind: StepKind, threadId: number): void {
    const frame = threadId === REMARK_THREAD_ID ? undefined : threadOf(this.session, threadId).frame(0);
    this.move(() => this.session.step(kind, frame));
  }

  private resumed(): void {
    if (!this.isClientMoving) this.connection.send('continued', CONTINUED);
  }

  private stopped(stop: Stopped): void {
    if (this.ignoresBreakpoints && stop.reason !== 'pause' && stop.reason !== 'stuck') {
      if (stop.description && stop.reason === 'signal') this.connection.print('console', `${stop.description}\n`);
      queueMicrotask(() => this.move(() => this.session.continue()));
      return;
    }
    const details = this.explain(stop);
    if (details.description && !this.isReportedElsewhere())
      this.connection.print('console', `${details.description}\n`);
    this.shownPosition = this.position();
    this.connection.send('stopped', { ...details, threadId: stop.threadId, allThreadsStopped: true });
  }

  private explain(stop: Stopped): Dap.StoppedEvent['body'] {
    const { description } = stop;
    const hit = stop.reason === 'breakpoint' ? stop.breakpoints : 'breakpoint' in stop ? [stop.breakpoint] : undefined;
    const hitBreakpointIds = hit?.map(({ id }) => id);
    const exception = exceptionOf(stop, this.session);
    if (exception) {
      const text = `${exception.id}: ${exception.text}`;
      return { reason: 'exception', description: text, text, hitBreakpointIds };
    }
    if (stop.reason === 'data' && stop.breakpoint.target.kind === 'data') {
      const name = this.places.nameOf(stop.breakpoint.target);
      const change = stop.oldValue === undefined ? 'is' : `changed from ${stop.oldValue} to`;
      const text = `${name} ${change} ${stop.value}. ${description ?? ''}`.trim();
      return { reason: 'data breakpoint', description: text, text, hitBreakpointIds };
    }
    if (stop.reason === 'history') return { reason: 'start of history', description };
    const reason = hit ? (BREAKPOINT_REASONS[hit[0].target.kind] ?? 'breakpoint') : stop.reason;
    return { reason, description, hitBreakpointIds };
  }

  /** Asking for the stacks again loses the user's selection, so it is left for when they have moved. */
  private changed(): void {
    if (this.session.state !== 'stopped') return;
    const before = this.shownPosition;
    this.shownPosition = this.position();
    this.invalidate(before === this.shownPosition ? 'variables' : 'all');
  }

  private position(): string {
    const frame = this.session.currentThread.frame(0);
    return `${frame?.address} ${frame?.cfa}`;
  }
}
