import * as l10n from '@vscode/l10n';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { hex } from '../../binary/address';
import type { Breakpoint, BreakpointOptions, BreakpointTarget, Session } from '../api';
import { isUserError } from '../messages';
import type { Client } from './client';
import type { Connection } from './connection';
import { commandFor } from './listed-commands';

/** One breakpoint of a request. Both functions may throw for the user. */
export interface Wanted {
  /** Names its place within its set. */
  readonly key: string;
  /** All that the client says of it besides. */
  readonly details: readonly (string | undefined)[];
  target(): BreakpointTarget;
  options(): BreakpointOptions;
}

interface Entry {
  readonly key: string;
  readonly details: string;
  readonly id: number;
}

export const sourceSet = (file: string): string => `source ${file}`;
export const lineKey = (line: number, column?: number): string => `${line}:${column ?? ''}`;

/**
 * The client sends each set of breakpoints whole: those of one file, all function breakpoints, and so on. This keeps
 * the ones that stay, with their numbers, hit counts and whatever the console did to them, and tells the client of
 * changes that it did not make.
 */
export class BreakpointSets {
  private readonly sets = new Map<string, Entry[]>();
  /** From the console, and in no file yet. The client cannot show one until it binds. */
  private readonly unplaced = new Set<number>();
  /** The console's watchpoints and catchpoints, by their commands, until the client sends them back. */
  private offered: Entry[] = [];
  private isReplacing = false;

  constructor(
    private readonly session: Session,
    private readonly client: Client,
    private readonly connection: Connection,
  ) {
    session.on('breakpoint', (change, breakpoint) => {
      if (!this.isReplacing) this.announce(change, breakpoint);
    });
  }

  replace(set: string, wanted: readonly Wanted[]): { breakpoints: Dap.Breakpoint[] } {
    const table = this.session.breakpoints;
    const unclaimed = new Set(this.sets.get(set)?.filter(({ id }) => table.get(id)));
    const entries: Entry[] = [];
    const place = (one: Wanted): Dap.Breakpoint => {
      const details = one.details.some(Boolean) ? JSON.stringify(one.details) : '';
      const offered = set === 'functions' ? this.offered.filter(({ id }) => table.get(id)) : [];
      const old = [...unclaimed, ...offered].find(({ key }) => key === one.key);
      this.offered = this.offered.filter((entry) => entry !== old);
      let breakpoint = old ? (table.get(old.id) as Breakpoint) : table.add(one.target(), one.options());
      if (old && old.details !== details) breakpoint = table.update(old.id, one.options());
      if (old) unclaimed.delete(old);
      entries.push({ key: one.key, details, id: breakpoint.id });
      return this.describe(breakpoint);
    };
    this.isReplacing = true;
    try {
      const breakpoints = wanted.map((one): Dap.Breakpoint => {
        try {
          return place(one);
        } catch (error) {
          if (!isUserError(error)) throw error;
          return { verified: false, reason: 'failed', message: error.message };
        }
      });
      for (const { id } of unclaimed) table.remove(id);
      this.sets.set(set, entries);
      return { breakpoints };
    } finally {
      this.isReplacing = false;
    }
  }

  private announce(change: 'added' | 'changed' | 'removed', breakpoint: Breakpoint): void {
    const { id, target, locations } = breakpoint;
    const source = locations[0]?.source;
    if (change === 'added') this.unplaced.add(id);
    const name = change === 'added' ? commandFor(target) : undefined;
    if (name) {
      this.offered.push({ key: name, details: '', id });
      this.connection.send('coroscope/listBreakpoint', { name });
    }
    const isPlaced = change !== 'removed' && source !== undefined && this.unplaced.delete(id);
    if (isPlaced) {
      // The client adds it to those of its file, and sends it back with them from then on.
      const set = sourceSet(source.path);
      this.sets.set(set, [...(this.sets.get(set) ?? []), { key: lineKey(source.line), details: '', id }]);
    }
    if (change === 'removed' && (target.kind === 'event' || target.kind === 'instruction')) {
      // VS Code keeps these in its view whatever it is told, so they must not look as if they would stop.
      const message = l10n.t('Deleted in the Debug Console.');
      this.connection.send('breakpoint', { reason: 'changed', breakpoint: { id, verified: false, message } });
    }
    const reason = change === 'added' || isPlaced ? 'new' : change;
    this.connection.send('breakpoint', { reason, breakpoint: this.describe(breakpoint) });
  }

  private describe({ id, target, options, locations, verified, problem }: Breakpoint): Dap.Breakpoint {
    if (!verified) return { id, verified, reason: 'pending', message: problem };
    const [first] = locations;
    const source = first?.source;
    const isEnabled = options.enabled !== false;
    const scope = options.threadId === undefined ? undefined : l10n.t('Only in thread {0}.', options.threadId);
    const hasColumn = target.kind === 'line' && target.column !== undefined;
    return {
      id,
      verified: isEnabled,
      message: isEnabled ? scope : l10n.t('Disabled in the Debug Console. "enable {0}" brings it back.', id),
      source: source && this.client.toSource(source),
      line: source && this.client.toLine(source.line),
      column: source && hasColumn ? this.client.toColumn(source.column) : undefined,
      instructionReference: first && hex(first.address),
    };
  }
}
