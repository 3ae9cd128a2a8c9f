import * as l10n from '@vscode/l10n';
import type { Address } from '../../binary/address';
import { append } from '../../binary/search';
import type { ControlThread } from '../../coroutines/types';
import { Reg } from '../../emu/cpu/registers';
import { signalDescription, signalName } from '../../emu/linux';
import type { Stop } from '../../emu/machine';
import type { WatchHit } from '../../emu/memory/types';
import type { CaughtEvent, Frame } from '../api';
import type { Debuggee } from '../debuggee';
import type { Report } from '../execution/traps';
import { overriding } from '../values/variables';
import type { DataAccess } from './data-watch';
import { SiteContext } from './site-context';
import type { UserBreakpoint } from './user-breakpoint';

interface Owner {
  readonly all: readonly UserBreakpoint[];
  remove(id: number): void;
}

/** Something that the tracker saw while the program ran. */
interface Happening {
  readonly event: CaughtEvent;
  readonly threads: readonly ControlThread[];
}

/** While time is travelled they are `off`, or `recalling`: asked which hits would stop, without any effect. */
type Mode = 'on' | 'off' | 'recalling';

/** A condition that assigns must not change the past while it is searched. */
const READ_ONLY = { writeMemory: () => false, writeRegister: () => false };

function expiryText({ id }: UserBreakpoint): string {
  return `Watchpoint ${id} deleted because the program has left the block in\nwhich its expression is valid.`;
}

/** Sets the enabled breakpoints in one run of the program, and decides which hits stop it. */
export class Triggers {
  private byAddress = new Map<Address, { breakpoint: UserBreakpoint; site: SiteContext; isDue?: () => boolean }[]>();
  private readonly removers = new Map<Address, () => void>();
  private scopeTraps: (() => void)[] = [];
  private stopListening?: () => void;
  private happenings: Happening[] = [];
  private mode: Mode = 'on';
  /** The watchpoint that each report of a scope's start is about. */
  private readonly expiries = new WeakMap<Report, UserBreakpoint>();

  constructor(
    private readonly debuggee: Debuggee,
    private readonly owner: Owner,
    private readonly log: (text: string, frame: Frame) => void,
  ) {
    const { machine } = debuggee;
    machine.listen({
      futureDropped: () => owner.all.forEach((breakpoint) => breakpoint.forgetHitsAfter(machine.moment)),
    });
  }

  setMode(mode: Mode): void {
    const changesDirection = this.mode === 'on' || mode === 'on';
    this.mode = mode;
    this.happenings = [];
    if (changesDirection) this.updateWatches();
    else this.armWatches();
  }

  isSetAt(address: Address): boolean {
    return this.byAddress.has(address) || this.owner.all.some(({ watch }) => watch?.scope?.entry === address);
  }

  /** What a run backwards would report of a stop in a replay. */
  recall(stop: Stop): Report | undefined {
    const happening = this.happened();
    if (stop.kind === 'watchpoint') return this.accessed(stop.hits) ?? happening;
    if (stop.kind === 'signal' && this.stopsOnSignal()) {
      const { signal, isFatal } = stop;
      return { reason: 'signal', name: signalName(signal), meaning: signalDescription(signal), isFatal };
    }
    const { pc, traps } = this.debuggee;
    return (stop.kind === 'breakpoint' && this.isSetAt(pc) && traps.spring(pc)) || happening;
  }

  /** A journey in time has ended, perhaps at a hit that was recalled. Gives what the user should be told. */
  arrived(report: Report | undefined): string[] {
    const stoppers =
      report && ('breakpoints' in report ? report.breakpoints : 'breakpoint' in report ? [report.breakpoint] : []);
    const notices: string[] = [];
    for (const breakpoint of this.owner.all) {
      const hasStopped = stoppers?.includes(breakpoint);
      const hasExpired = report !== undefined && this.expiries.get(report) === breakpoint;
      const isLost = !hasExpired && breakpoint.watch?.isLost;
      if (hasStopped && !breakpoint.options.hitCondition) breakpoint.hitCount++;
      if (isLost) notices.push(expiryText(breakpoint));
      if (hasExpired || isLost || (hasStopped && breakpoint.options.temporary)) this.owner.remove(breakpoint.id);
    }
    this.setMode('on');
    return notices;
  }

  /** Makes the machine agree with the table. */
  update(): void {
    this.updateTraps();
    this.updateWatches();
    this.updateListener();
  }

  /** After the user has changed memory, which must not show later as the program's doing. */
  updateWatches(): void {
    for (const remove of this.scopeTraps) remove();
    this.scopeTraps = [];
    this.armWatches();
    const isForward = this.mode === 'on';
    for (const breakpoint of this.owner.all) {
      const address = breakpoint.watch?.scope?.[isForward ? 'returnAddress' : 'entry'];
      const handler = (): Report | undefined =>
        isForward ? this.expire(breakpoint) : this.expireBackwards(breakpoint);
      if (address !== undefined) this.scopeTraps.push(this.debuggee.traps.add(address, handler));
    }
  }

  accessed(hits: readonly WatchHit[]): Report | undefined {
    let report: Report | undefined;
    for (const breakpoint of this.owner.all) {
      const { watch } = breakpoint;
      if (!watch?.isHitBy(hits)) continue;
      if (this.mode === 'recalling') {
        report = this.accessedBackwards(breakpoint, watch.access(hits)) ?? report;
        continue;
      }
      const expiry = this.expire(breakpoint);
      const access = expiry ? undefined : watch.access(hits);
      const stop = access && this.judge(breakpoint);
      report ??= expiry;
      if (!stop) continue;
      const description =
        stop.description ?? `${access.isWrite ? 'Written' : 'Read'} by ${this.debuggee.threads.current.title}.`;
      report ??= { reason: 'data', breakpoint, oldValue: access.oldValue, value: access.value, description };
    }
    return report;
  }

  /** For what the tracker has seen since the last call. */
  happened(): Report | undefined {
    if (this.happenings.length === 0) return undefined;
    const { threads } = this.debuggee;
    let report: Report | undefined;
    for (const { event, threads: involved } of this.happenings.splice(0)) {
      for (const breakpoint of this.catching(event)) {
        const stop = this.judge(breakpoint, undefined, involved);
        if (!stop) continue;
        const [first, second] = involved.map((control) => threads.wrap(control).title);
        const verb = event === 'coroutine-start' ? 'started' : 'finished';
        const text =
          event === 'coroutine-switch' ? l10n.t('Switched from {0} to {1}.', first, second) : `${first} ${verb}.`;
        report ??= { reason: 'event', breakpoint, description: stop.description ?? text };
      }
    }
    return report;
  }

  stopsOnSignal(): boolean {
    return this.catching('signal').filter((breakpoint) => this.judge(breakpoint)).length > 0;
  }

  private armWatches(): void {
    for (const { watch, isEnabled } of this.owner.all) {
      if (isEnabled && this.mode !== 'off') watch?.arm();
      else watch?.disarm();
    }
  }

  /** The stop will be just before the access, so as in gdb the values change places. */
  private accessedBackwards(breakpoint: UserBreakpoint, access: DataAccess | undefined): Report | undefined {
    const stop = access && !breakpoint.watch?.isOutOfScope && this.judge(breakpoint);
    if (!stop) return undefined;
    const { oldValue, value, isWrite } = access;
    const { title } = this.debuggee.threads.current;
    const description = stop.description ?? `Back to just before ${title} ${isWrite ? 'wrote' : 'read'} it.`;
    return { reason: 'data', breakpoint, oldValue: oldValue && value, value: oldValue ?? value, description };
  }

  private expireBackwards(breakpoint: UserBreakpoint): Report | undefined {
    if (!breakpoint.isEnabled || !breakpoint.watch?.isAtStartOfScope) return undefined;
    const report: Report = { reason: 'step', newFrame: true, description: expiryText(breakpoint) };
    this.expiries.set(report, breakpoint);
    return report;
  }

  private catching(event: CaughtEvent): UserBreakpoint[] {
    return this.owner.all.filter(
      ({ isEnabled, target }) => isEnabled && target.kind === 'event' && target.event === event,
    );
  }

  private updateTraps(): void {
    this.byAddress = new Map();
    for (const breakpoint of this.owner.all.filter(({ isEnabled }) => isEnabled)) {
      for (const { address, view, isDue } of breakpoint.sites) {
        append(this.byAddress, address, { breakpoint, isDue, site: new SiteContext(this.debuggee, address, view) });
      }
    }
    for (const [address, remove] of this.removers) {
      if (this.byAddress.has(address)) continue;
      remove();
      this.removers.delete(address);
    }
    for (const address of this.byAddress.keys()) {
      if (this.removers.has(address)) continue;
      const remove = this.debuggee.traps.add(address, () => this.reached(address));
      this.removers.set(address, remove);
    }
  }

  private updateListener(): void {
    this.stopListening?.();
    const notice = (event: CaughtEvent): ((...threads: ControlThread[]) => boolean) | undefined =>
      this.catching(event).length === 0
        ? undefined
        : (...threads) =>
            this.mode !== 'off' &&
            threads.some(({ kind }) => kind === 'coroutine') &&
            this.happenings.push({ event, threads }) > 0;
    const listener = {
      started: notice('coroutine-start'),
      switched: notice('coroutine-switch'),
      finished: notice('coroutine-finish'),
    };
    this.stopListening = Object.values(listener).some(Boolean) ? this.debuggee.stackless.listen(listener) : undefined;
  }

  private reached(address: Address): Report | undefined {
    let report: Report | undefined;
    for (const { breakpoint, site, isDue } of this.byAddress.get(address) ?? []) {
      const stop = isDue?.() !== false && this.judge(breakpoint, site);
      if (!stop) continue;
      if (breakpoint.target.kind === 'event') {
        report ??= { reason: 'event', breakpoint, description: stop.description ?? this.exceptionText(breakpoint) };
      } else if (report?.reason === 'breakpoint') {
        report = { ...report, breakpoints: [...report.breakpoints, breakpoint] };
      } else {
        report = { reason: 'breakpoint', breakpoints: [breakpoint], description: stop.description, view: site.view };
      }
    }
    this.debuggee.threads.show(undefined);
    return report;
  }

  private exceptionText({ target }: UserBreakpoint): string {
    const { code, machine, threads, pc } = this.debuggee;
    const who = threads.current.title;
    if (target.kind === 'event' && target.event === 'catch') return l10n.t('{0} catches an exception.', who);
    if (code.symbolic(pc) !== '__cxa_throw') return l10n.t('{0} throws the exception again.', who);
    const type = /^typeinfo for (.*)/.exec(code.symbolic(machine.processor.registers.get(Reg.rsi)) ?? '')?.[1];
    return l10n.t('{0} throws {1}.', who, type ?? l10n.t('an exception'));
  }

  private expire(breakpoint: UserBreakpoint): Report | undefined {
    if (!breakpoint.watch?.isOutOfScope) return undefined;
    this.owner.remove(breakpoint.id);
    return breakpoint.isEnabled ? { reason: 'step', newFrame: true, description: expiryText(breakpoint) } : undefined;
  }

  /** Counts the hit, and does all that it calls for but stop. Undefined if it does not stop. */
  private judge(
    breakpoint: UserBreakpoint,
    site?: SiteContext,
    involved?: readonly ControlThread[],
  ): { description?: string } | undefined {
    const { threads, machine } = this.debuggee;
    const ids = involved?.map(({ id }) => id) ?? [threads.currentId];
    const isForward = this.mode === 'on';
    const context = site ?? threads.top.context;
    const verdict = isForward
      ? breakpoint.hit(context, ids, machine.moment)
      : breakpoint.recall(overriding(context, READ_ONLY), ids, machine.moment);
    if (verdict.action === 'log') this.log(verdict.text, site?.frame ?? threads.top);
    if (verdict.action !== 'stop') return undefined;
    if (isForward && breakpoint.options.temporary) this.owner.remove(breakpoint.id);
    return verdict;
  }
}
