import { openSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';
import { buildTarget } from '../../build';
import { headlineOf, whereIs } from '../../coroutines/checks/text';
import type { Finding } from '../../coroutines/checks/types';
import { DebuggerError } from '../../debugger/errors';
import { findingText, pathsFrom } from '../../debugger/finding-text';

import { type GuestOutput, type GuestProcess, launch } from '../../emu/linux';
import { FAILURE_STATUS, report } from '../errors';
import { buildOptionsFrom, launchOptionsFrom } from '../options';
import { hostStreams } from '../streams';
import { terminationSignal } from '../termination';
import { type CheckedRun, runChecked } from './checked-run';
import type { CheckFlags } from './options';
import { ReplayedInput } from './replayed-input';
import { sarifOf } from './sarif';

const JSON_VERSION = 1;
const MOST_HELD_BYTES = 16 * 2 ** 20;

function statusOf({ findings, ending }: CheckedRun): number {
  if (ending.kind === 'signal' || findings.some(({ severity }) => severity === 'error')) return 1;
  return ending.kind === 'stopped' ? FAILURE_STATUS : 0;
}

function openOutput(file: string): (text: string) => void {
  try {
    const descriptor = openSync(file, 'w');
    return (text) => writeFileSync(descriptor, text);
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    throw new DebuggerError(l10n.t('{0} cannot be written ({1}). Give another file with --output.', file, code));
  }
}

/** What a later seed prints is shown only if that seed fails. */
class HeldOutput {
  private readonly writes: [GuestOutput, Uint8Array][] = [];
  private size = 0;

  of(stream: GuestOutput): GuestOutput {
    const write = (bytes: Uint8Array): void => {
      if ((this.size += bytes.length) <= MOST_HELD_BYTES) this.writes.push([stream, bytes]);
    };
    return { isTerminal: stream.isTerminal, write };
  }

  release(): void {
    for (const [stream, bytes] of this.writes) stream.write(bytes);
  }
}

class CheckCommand {
  private readonly streams = hostStreams();
  private readonly input = new ReplayedInput(this.streams.stdin);
  private readonly notices = new Set<string>();
  private readonly write: (text: string) => void;
  private guest: GuestProcess | undefined;

  constructor(private readonly flags: CheckFlags) {
    const { stderr } = this.streams;
    this.write = flags.output === undefined ? (text) => void stderr.write(Buffer.from(text)) : openOutput(flags.output);
    void terminationSignal('SIGINT').then((status) => {
      this.guest?.dispose();
      process.exit(status);
    });
  }

  async run(executable: string, args: string[]): Promise<number> {
    const { seed: first = 0, seeds } = this.flags;
    let seed = first;
    let run = await this.runSeed(executable, args, seed);
    let tried = 1;
    for (; statusOf(run) === 0 && tried < (seeds ?? 1); tried++) {
      const held = new HeldOutput();
      const later = await this.runSeed(executable, args, first + tried, held);
      const isNew = (finding: Finding): boolean =>
        !run.findings.some(({ id, place }) => id === finding.id && place.address === finding.place.address);
      const added = later.findings.filter((finding) => statusOf(later) !== 0 || isNew(finding));
      if (statusOf(later) !== 0) held.release();
      for (const finding of added) this.found(finding);
      if (statusOf(later) === 0) run = { ...run, findings: [...run.findings, ...added] };
      else [run, seed] = [later, first + tried];
    }
    this.conclude(run, seed, tried);
    return statusOf(run);
  }

  /** A document on standard error is left whole, and holds the notices. */
  readonly notice = (text: string): void => {
    if (!this.notices.has(text) && this.isStderrFree) report(text);
    this.notices.add(text);
  };

  private get isStderrFree(): boolean {
    return this.flags.format === 'text' || this.flags.output !== undefined;
  }

  private async runSeed(executable: string, args: string[], seed: number, held?: HeldOutput): Promise<CheckedRun> {
    const { flags, streams, notice } = this;

    const guest = (this.guest = launch({
      ...launchOptionsFrom(executable, args, { ...flags, seed, skipSleeps: true }),
      stdin: flags.seeds === undefined ? streams.stdin : this.input.fromStart(),
      stdout: held?.of(streams.stdout) ?? streams.stdout,
      stderr: held?.of(streams.stderr) ?? streams.stderr,
      onNotice: notice,
    }));
    try {
      return await runChecked(guest, {
        checks: flags.checks ?? true,
        profiles: flags.profile,
        hasOwnLimit: flags.maxInstructions !== undefined,
        onFinding: (finding) => held ?? this.found(finding),
      });
    } finally {
      guest.dispose();
    }
  }

  /** Text is written as it is found, so that a run which is killed has said what it knows. */
  private found(finding: Finding): void {
    if (this.flags.format === 'text') this.write(`${findingText(finding, '.')}\n`);
    else if (this.isStderrFree && finding.severity === 'error') console.error(headlineOf(finding, pathsFrom()));
  }

  private conclude(run: CheckedRun, seed: number, seedsTried: number): void {
    const { format, seeds } = this.flags;
    const { findings, ending, instructions } = run;
    const notices = [...this.notices];
    const passed = statusOf(run) === 0;
    if (format === 'text') {
      for (const { id, place, count } of findings.filter((finding) => finding.count > 1 && finding.severity !== 'note'))
        this.write(`${l10n.t('{0} at {1} happened {2} times.', id, whereIs(place, pathsFrom()), count)}\n`);
    } else {
      const own = { version: JSON_VERSION, passed, seed, seedsTried, ending, instructions, findings, notices };
      this.write(`${JSON.stringify(format === 'json' ? own : sarifOf(run, seed, notices), undefined, 2)}\n`);
    }
    if (!this.isStderrFree) return;
    if (ending.kind !== 'exited') report(ending.message);
    if (seeds === undefined) return;
    report(
      passed
        ? l10n.t('No error with any of {0} seeds.', seedsTried)
        : l10n.t('It fails with seed {0}. To see it again, give --seed {0}.', seed),
    );
  }
}

/** Gives the exit status. */
export async function check(target: string, args: string[], flags: CheckFlags): Promise<number> {
  const command = new CheckCommand(flags);
  const { executable } = await buildTarget(target, { ...buildOptionsFrom(flags), onNotice: command.notice });
  return command.run(path.resolve(executable), args);
}
