import * as l10n from '@vscode/l10n';
import type { CheckId, Finding } from '../../coroutines/checks/types';
import { findingsAt, withLocalPaths } from '../../debugger/execution/findings';
import { describeFault, describeUnsupported, type GuestProcess, signalDescription, signalName } from '../../emu/linux';
import type { Stop } from '../../emu/machine';
import { attachDebuggee } from '../attach';
import { runToEnd } from '../run';

/** How a run ended. `stopped` is by Coroscope, for the reason in `message`. */
export type Ending =
  | { readonly kind: 'exited'; readonly status: number }
  | { readonly kind: 'signal'; readonly signal: string; readonly message: string }
  | { readonly kind: 'stopped'; readonly message: string };

export interface CheckedRun {
  readonly findings: readonly Finding[];
  readonly ending: Ending;
  readonly instructions: number;
}

type Options = NonNullable<Parameters<typeof attachDebuggee>[1]> & {
  /** The user has set the instruction limit, so an error does not shorten the run. */
  readonly hasOwnLimit: boolean;
  onFinding(finding: Finding): void;
};

const SLICE = 4_000_000;
/** Instructions. A broken program may never end. After a deadlock or a wild switch it gets time only to fail. */
const AFTER_AN_ERROR = 1e9;
const AFTER: Partial<Record<CheckId, number>> = { deadlock: 1e6, 'bad-context': 30_000 };

function endingOf(stop: Stop, cause: string): Ending | undefined {
  if (stop.kind === 'stuck') return { kind: 'stopped', message: stop.message };
  if (stop.kind === 'unsupported') return { kind: 'stopped', message: describeUnsupported(stop) };
  if (stop.kind !== 'exited') return undefined;
  if (stop.signal === undefined) return { kind: 'exited', status: stop.status };
  const signal = signalName(stop.signal);
  const message = l10n.t('The program was ended by {0} ({1}){2}.', signal, signalDescription(stop.signal), cause);
  return { kind: 'signal', signal, message };
}

export async function runChecked(guest: GuestProcess, options: Options): Promise<CheckedRun> {
  const debuggee = attachDebuggee(guest, options);
  const { processor } = guest;
  let ending: Ending | undefined;
  let cause = '';
  let limit = Infinity;
  await runToEnd(guest, () => {
    const stop = guest.run(Math.min(SLICE, limit - processor.instructionCount));
    for (const finding of findingsAt(debuggee, stop)) {
      options.onFinding(finding);
      const allowed = AFTER[finding.id] ?? (options.hasOwnLimit ? Infinity : AFTER_AN_ERROR);
      if (finding.severity === 'error') limit = Math.min(limit, processor.instructionCount + allowed);
    }
    if (stop.kind === 'signal' && stop.isFatal) {
      const { source } = debuggee.code.describe(debuggee.pc);
      cause = `${stop.fault ? `: ${describeFault(stop.fault)}` : ''}${source ? ` (${source.name}:${source.line})` : ''}`;
    }
    ending = endingOf(stop, cause);
    if (processor.instructionCount >= limit)
      ending ??= {
        kind: 'stopped',
        message: l10n.t('The program was still running after an error, and was stopped.'),
      };
    return ending ? { kind: 'exited', status: 0 } : stop;
  });
  const findings = debuggee.tracker.checks?.findings.map((finding) => withLocalPaths(debuggee, finding)) ?? [];
  return { findings, ending: ending as Ending, instructions: processor.instructionCount };
}
