import * as l10n from '@vscode/l10n';
import type { Breakpoint, BreakpointOptions, Breakpoints, BreakpointTarget, CodeLocation, Frame } from '../api';
import type { Debuggee } from '../debuggee';
import { DebuggerError } from '../errors';
import type { Inspector } from '../expressions/api';
import type { StackFrame } from '../frames/stack-frame';
import { EvaluationError } from '../values/errors';
import { DataWatch } from './data-watch';
import { recordedNames, resolveTarget } from './sites';
import { Triggers } from './triggers';
import { UserBreakpoint } from './user-breakpoint';

export interface BreakpointListener {
  changed(change: 'added' | 'changed' | 'removed', breakpoint: Breakpoint): void;
  log(text: string, frame: Frame): void;
}

function stateOf({ problem, sites }: UserBreakpoint): string {
  return [problem, ...sites.map(({ address, view }) => `${address}:${view.position?.line}`)].join();
}

/** The user's breakpoints, which outlive a run. */
export class BreakpointTable implements Breakpoints {
  private readonly byId = new Map<number, UserBreakpoint>();
  private lastId = 0;
  private run?: { debuggee: Debuggee; triggers: Triggers };

  constructor(
    private readonly inspector: Inspector,
    private readonly listener: BreakpointListener,
  ) {}

  get all(): UserBreakpoint[] {
    return [...this.byId.values()];
  }

  get(id: number): Breakpoint | undefined {
    return this.byId.get(id);
  }

  add(target: BreakpointTarget, options: BreakpointOptions = {}): Breakpoint {
    const breakpoint = new UserBreakpoint(this.lastId + 1, target, options, this.inspector);
    const debuggee = this.run?.debuggee;
    const failure = debuggee && breakpoint.bind(debuggee);
    if (failure) throw failure;
    if (debuggee && target.kind === 'data') {
      breakpoint.watch = new DataWatch(debuggee, target, target.frame as StackFrame | undefined);
    }
    this.byId.set(++this.lastId, breakpoint);
    return this.apply('added', breakpoint);
  }

  update(id: number, changes: BreakpointOptions): Breakpoint {
    const breakpoint = this.existing(id);
    const before = breakpoint.options;
    breakpoint.setOptions({ ...before, ...changes });
    const debuggee = this.run?.debuggee;
    const failure = debuggee && 'condition' in changes && breakpoint.bind(debuggee);
    if (failure) {
      breakpoint.setOptions(before);
      breakpoint.bind(debuggee);
      throw failure;
    }
    return this.apply('changed', breakpoint);
  }

  remove(id: number): void {
    const breakpoint = this.existing(id);
    this.byId.delete(id);
    breakpoint.watch?.disarm();
    this.apply('removed', breakpoint);
  }

  locate(target: BreakpointTarget): { locations: CodeLocation[]; problem?: string } {
    const debuggee = this.run?.debuggee;
    if (!debuggee) return { locations: [], problem: l10n.t('The program is not loaded yet.') };
    const { code } = debuggee;
    const { sites, problem } = resolveTarget(debuggee, target);
    return { locations: sites.map(({ address, view }) => code.describe(address, address, view)), problem };
  }

  candidates(file: string, firstLine: number, lastLine: number): { line: number; column: number }[] {
    const code = this.run?.debuggee.code;
    const rows = code ? recordedNames(code, file).flatMap(({ module, name }) => module.debug.statementsOf(name)) : [];
    const inRange = rows.filter(({ line }) => line >= firstLine && line <= lastLine);
    const distinct = new Map(inRange.map(({ line, column }) => [`${line}:${column}`, { line, column }]));
    return [...distinct.values()].sort((a, b) => a.line - b.line || a.column - b.column);
  }

  /** Binds everything to a new run. A data breakpoint on something that the new run lacks is removed. */
  attach(debuggee: Debuggee): Triggers {
    const triggers = new Triggers(debuggee, this, this.listener.log);
    this.run = { debuggee, triggers };
    for (const breakpoint of this.all) {
      breakpoint.hitCount = 0;
      breakpoint.forgetHitsAfter(-1);
      const { target } = breakpoint;
      if (target.kind !== 'data') continue;
      const wasLocal = breakpoint.watch?.scope !== undefined;
      breakpoint.watch = undefined;
      try {
        if (!wasLocal) breakpoint.watch = new DataWatch(debuggee, target, undefined);
      } catch (error) {
        if (!(error instanceof EvaluationError || error instanceof DebuggerError)) throw error;
      }
    }
    this.rebind();
    for (const { id, target, watch } of this.all) if (target.kind === 'data' && !watch) this.remove(id);
    return triggers;
  }

  detach(): void {
    this.run = undefined;
  }

  /** After a library has come or gone. */
  rebind(): void {
    if (!this.run) return;
    const { debuggee, triggers } = this.run;
    const changed = this.all.filter((breakpoint) => {
      const before = stateOf(breakpoint);
      breakpoint.bind(debuggee);
      return stateOf(breakpoint) !== before;
    });
    triggers.update();
    for (const breakpoint of changed) this.listener.changed('changed', breakpoint);
  }

  private existing(id: number): UserBreakpoint {
    const breakpoint = this.byId.get(id);
    if (!breakpoint) throw new DebuggerError(`No breakpoint number ${id}.`);
    return breakpoint;
  }

  private apply(change: 'added' | 'changed' | 'removed', breakpoint: UserBreakpoint): Breakpoint {
    this.run?.triggers.update();
    this.listener.changed(change, breakpoint);
    return breakpoint;
  }
}
