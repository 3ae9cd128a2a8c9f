import * as l10n from '@vscode/l10n';
import { Reg } from '../../emu/cpu/registers';
import type { KernelThread } from '../../emu/machine';
import type { Guest } from '../guest';
import type { Roster } from '../roster';
import { StacklessThread } from '../stackless/thread';
import type { TrackedThread } from '../thread';
import type { ControlThread } from '../types';
import { callsOf, callsOfTrace, decidingPlace, usersPlace } from './backtrace';
import { type Findings, title } from './findings';
import type { CodePlace } from './types';

/** glibc's and musl's mutexes keep the id of their owner this far from the word that is waited on. */
const OWNER_OFFSETS = [0, 8];
const MOST_LISTED = 4;
/** Each needs a backtrace, and a program may leave a million. */
const MOST_PLACED = 1000;

function listOf(threads: readonly ControlThread[]): string {
  const shown = threads.slice(0, MOST_LISTED).map(title).join(', ');
  return threads.length > MOST_LISTED ? l10n.t('{0} and {1} more', shown, threads.length - MOST_LISTED) : shown;
}

/** The threads on the loop that following `next` runs into, if it does. */
function cycleFrom<T>(start: T, next: (thread: T) => T | undefined): T[] {
  const path = new Set<T>();
  let thread: T | undefined = start;
  for (; thread !== undefined && !path.has(thread); thread = next(thread)) path.add(thread);
  return thread === undefined ? [] : [...path].slice([...path].indexOf(thread));
}

function joined({ joins }: TrackedThread): TrackedThread | undefined {
  return joins?.thread && !joins.thread.isFinished && joins.state !== 'finished' ? joins.thread : undefined;
}

/** Finds threads that will never go on. */
export class WaitCheck {
  hasDeadlocked = false;
  /** A thread that was not waiting when last asked. While that holds, there is no need to look at the others. */
  private free: TrackedThread | undefined = undefined;

  constructor(
    private readonly guest: Guest,
    private readonly findings: Findings,
    private readonly roster: Roster,
  ) {}

  /** Whether every thread is in the library's join, for one that has not finished. */
  checkJoins(current: TrackedThread): void {
    const isFree = (thread: TrackedThread): boolean =>
      !thread.isFinished && !thread.isEnding && thread.libraryRecord?.state !== 'finished' && !joined(thread);
    if (this.hasDeadlocked || (this.free && isFree(this.free))) return;
    for (let thread = this.roster.live.first; thread; thread = thread.next) {
      if (isFree((this.free = thread))) return;
    }
    const waiting = [current, ...this.roster.live.toArray()].find(joined);
    const cycle = waiting ? cycleFrom(waiting, joined) : [];
    if (cycle.length === 0) return;
    const place = (thread: TrackedThread): CodePlace | undefined => {
      const calls = callsOf(this.guest, thread);
      const join = calls.findLastIndex(({ info }) => info?.name === thread.joins?.layout.profile.join);
      return usersPlace(calls.slice(join + 1));
    };
    this.reportCycle(cycle, place);
  }

  /** Every kernel thread is blocked for good. */
  blocked(running: (kernelThread: KernelThread) => TrackedThread | undefined): void {
    const { guest } = this;
    const threads = guest.machine.threads.flatMap((kernelThread) => running(kernelThread) ?? []);
    const holderFor = ({ kernelThread }: TrackedThread): TrackedThread | undefined => {
      const futex = kernelThread?.registers.number(Reg.rdi) ?? 0;
      const ids = guest.isWritable(futex) ? OWNER_OFFSETS.map((offset) => guest.integer(futex + offset, 4)) : [];
      return threads.find((other) => ids.includes(other.kernelThread?.tid ?? NaN));
    };
    const place = (thread: TrackedThread): CodePlace | undefined => usersPlace(callsOf(guest, thread));
    const cycle = threads.map((thread) => cycleFrom(thread, holderFor)).find(({ length }) => length > 0);
    if (cycle) return this.reportCycle(cycle, place);
    this.findings.reportIfIntact('deadlock', '', () => ({
      place: place(threads[threads.length - 1]),
      message: l10n.t('Deadlock: every thread is blocked, and none is left to wake another: {0}.', listOf(threads)),
      fix: l10n.t('Make sure that some thread is left to do what each of these waits for.'),
      threads: threads.toReversed(),
    }));
  }

  exited(threads: readonly ControlThread[]): void {
    const left = threads.filter(({ kind, kernelThread }) => kind === 'coroutine' && !kernelThread);
    const groups = new Map<string, { place: CodePlace | undefined; members: ControlThread[] }>();
    let key = '';
    for (const [index, thread] of left.entries()) {
      const place = index < MOST_PLACED ? this.whereStands(thread) : undefined;
      key = index < MOST_PLACED ? `${thread.state === 'new'} ${place?.file}:${place?.line}` : key;
      if (!groups.has(key)) groups.set(key, { place, members: [] });
      groups.get(key)?.members.push(thread);
    }
    for (const [name, { place, members }] of groups) {
      this.findings.reportIfIntact('never-finished', name, () => ({
        severity: 'note',
        place,
        message:
          members[0].state === 'new'
            ? l10n.t('Made here, and never started before the program exited: {0}.', listOf(members))
            : l10n.t('Still suspended here when the program exited: {0}.', listOf(members)),
        fix: l10n.t('If its work matters, resume or wait for a coroutine until it has finished.'),
        threads: members.slice(0, MOST_LISTED),
        count: members.length,
      }));
    }
  }

  private whereStands(thread: ControlThread): CodePlace | undefined {
    const { guest } = this;
    const isNew = thread.state === 'new';
    const suspension = thread instanceof StacklessThread && !isNew ? thread.root.leaf.suspension : undefined;
    const { position, returnAddress } = suspension
      ? { ...suspension, returnAddress: suspension.address + 1 }
      : (thread.creation ?? {});
    const standing = !isNew && thread.unwindStart ? decidingPlace(callsOf(guest, thread)) : undefined;
    if (standing?.line !== undefined) return standing;
    const near = returnAddress && usersPlace(callsOfTrace(guest, [Number(returnAddress)]));
    return near && position ? { ...near, file: position.file, line: position.line } : near || standing;
  }

  private reportCycle(cycle: TrackedThread[], place: (thread: TrackedThread) => CodePlace | undefined): void {
    this.hasDeadlocked = true;
    const [first] = cycle;
    this.findings.reportIfIntact('deadlock', '', () => ({
      place: place(first),
      message: l10n.t(
        'Deadlock: nothing can run, and each of these waits for the next: {0}.',
        [...cycle, first].map(title).join(' → '),
      ),
      fix: l10n.t('Remove one of these waits, or make all threads wait in the same order.'),
      threads: cycle,
      related: cycle.slice(0, MOST_LISTED * 2).map((thread, index) => ({
        place: place(thread),
        message: l10n.t('{0} waits here for {1}.', title(thread), title(cycle[index + 1] ?? first)),
      })),
    }));
  }
}
