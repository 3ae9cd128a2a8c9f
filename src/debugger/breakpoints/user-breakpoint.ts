import * as l10n from '@vscode/l10n';
import type { Breakpoint, BreakpointOptions, BreakpointTarget, CodeLocation } from '../api';
import type { Debuggee } from '../debuggee';
import type { Inspector } from '../expressions/api';
import type { ValueContext } from '../values/context';
import { EvaluationError } from '../values/errors';
import type { DataWatch } from './data-watch';
import { Policy } from './policy';
import { resolveTarget, type Site } from './sites';

export type Verdict =
  | { readonly action: 'pass' }
  | { readonly action: 'log'; readonly text: string }
  | { readonly action: 'stop'; readonly description?: string };

const PASS: Verdict = { action: 'pass' };
const STOP: Verdict = { action: 'stop' };

/** What the user asked for, and where it is bound in the present run. */
export class UserBreakpoint implements Breakpoint {
  options: BreakpointOptions;
  locations: readonly CodeLocation[] = [];
  sites: readonly Site[] = [];
  problem: string | undefined;
  hitCount = 0;
  watch: DataWatch | undefined;
  private policy: Policy;
  /** The moments over which hits have been counted for a hit condition, and those of them at which it held. */
  private counted?: { readonly from: number; until: number; readonly held: Set<number> };

  constructor(
    readonly id: number,
    readonly target: BreakpointTarget,
    options: BreakpointOptions,
    private readonly inspector: Inspector,
  ) {
    this.options = { ...options, enabled: options.enabled ?? true };
    this.policy = new Policy(options, inspector);
    this.problem = l10n.t('The program is not loaded yet.');
  }

  get verified(): boolean {
    return this.problem === undefined;
  }

  get isEnabled(): boolean {
    return this.options.enabled !== false;
  }

  setOptions(options: BreakpointOptions): void {
    this.policy = new Policy(options, this.inspector);
    if (options.hitCondition !== this.options.hitCondition) this.counted = undefined;
    this.options = { ...options, enabled: options.enabled ?? true };
  }

  /** As gdb does, leaves out the sites where the condition means nothing. Gives the error if that is all of them. */
  bind(debuggee: Debuggee): EvaluationError | undefined {
    const { code, globalContext } = debuggee;
    const { sites, problem } = resolveTarget(debuggee, this.target);
    let failure: EvaluationError | undefined;
    this.sites = sites.filter(({ address, view }) => {
      try {
        this.policy.condition?.check({ ...globalContext, pc: address, function: view.function });
        return true;
      } catch (error) {
        if (!(error instanceof EvaluationError)) throw error;
        failure = error;
        return false;
      }
    });
    if (this.sites.length > 0) failure = undefined;
    const shown = this.target.kind === 'event' ? [] : this.sites;
    this.locations = shown.map(({ address, view }) => code.describe(address, address, view));
    this.problem = problem ?? failure?.message;
    return failure;
  }

  /** In gdb's order: the thread, the condition, then the counts. */
  hit(context: ValueContext, threadIds: readonly number[], moment: number): Verdict {
    const { ignoreCount, hitCondition } = this.options;
    const verdict = this.test(context, threadIds);
    if (verdict === PASS) return PASS;
    const held = this.heldAt(moment);
    if (held === undefined) this.hitCount++;
    if (verdict) return verdict;
    if (ignoreCount) {
      this.options = { ...this.options, ignoreCount: ignoreCount - 1 };
      return PASS;
    }
    const holds = held ?? this.policy.acceptsHit(this.hitCount);
    if (hitCondition && held === undefined) this.noteCounted(moment, holds);
    if (!holds) return PASS;
    const text = this.policy.logText(context);
    return text === undefined ? STOP : { action: 'log', text };
  }

  /** Whether a hit in the past stops a run backwards. It counts nothing and logs nothing. */
  recall(context: ValueContext, threadIds: readonly number[], moment: number): Verdict {
    if (this.options.logMessage) return PASS;
    return this.test(context, threadIds) ?? (this.heldAt(moment) === false ? PASS : STOP);
  }

  /** What came after this moment will not happen again. */
  forgetHitsAfter(moment: number): void {
    const { counted } = this;
    if (!counted) return;
    counted.until = Math.min(counted.until, moment);
    for (const held of counted.held) if (held > moment) counted.held.delete(held);
  }

  /** Undefined unless the hit condition has been tested at that moment before. */
  private heldAt(moment: number): boolean | undefined {
    const { counted } = this;
    return counted && counted.from <= moment && moment <= counted.until ? counted.held.has(moment) : undefined;
  }

  private noteCounted(moment: number, holds: boolean): void {
    if (!this.counted || moment < this.counted.from) this.counted = { from: moment, until: moment, held: new Set() };
    this.counted.until = moment;
    if (holds) this.counted.held.add(moment);
  }

  /** Undefined if it is the right thread and the condition holds. */
  private test(context: ValueContext, threadIds: readonly number[]): Verdict | undefined {
    const { threadId } = this.options;
    if (threadId !== undefined && !threadIds.includes(threadId)) return PASS;
    try {
      if (this.policy.condition?.test(context) === false) return PASS;
    } catch (error) {
      if (!(error instanceof EvaluationError)) throw error;
      return {
        action: 'stop',
        description: l10n.t('Error in testing condition for breakpoint {0}: {1}', this.id, error.message),
      };
    }
    return undefined;
  }
}
