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

/** What the user asked for, and where it is bound in the present run. */
export class UserBreakpoint implements Breakpoint {
  options: BreakpointOptions;
  locations: readonly CodeLocation[] = [];
  sites: readonly Site[] = [];
  problem: string | undefined;
  hitCount = 0;
  watch: DataWatch | undefined;
  private policy: Policy;

  constructor(
    readonly id: number,
    readonly target: BreakpointTarget,
    options: BreakpointOptions,
    private readonly inspector: Inspector,
  ) {
    this.options = { ...options, enabled: options.enabled ?? true };
    this.policy = new Policy(options, inspector);
    this.problem = 'The program is not loaded yet.';
  }

  get verified(): boolean {
    return this.problem === undefined;
  }

  get isEnabled(): boolean {
    return this.options.enabled !== false;
  }

  setOptions(options: BreakpointOptions): void {
    this.policy = new Policy(options, this.inspector);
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
  hit(context: ValueContext, threadIds: readonly number[]): Verdict {
    const { threadId, ignoreCount } = this.options;
    if (threadId !== undefined && !threadIds.includes(threadId)) return PASS;
    try {
      if (this.policy.condition?.test(context) === false) return PASS;
    } catch (error) {
      if (!(error instanceof EvaluationError)) throw error;
      this.hitCount++;
      return { action: 'stop', description: `Error in testing condition for breakpoint ${this.id}: ${error.message}` };
    }
    this.hitCount++;
    if (ignoreCount) {
      this.options = { ...this.options, ignoreCount: ignoreCount - 1 };
      return PASS;
    }
    if (!this.policy.acceptsHit(this.hitCount)) return PASS;
    const text = this.policy.logText(context);
    return text === undefined ? { action: 'stop' } : { action: 'log', text };
  }
}
