import type { Address } from '../../binary/address';
import { append } from '../../binary/search';
import type { ControlThread } from '../../coroutines/types';
import { Reg } from '../../emu/cpu/registers';
import type { WatchHit } from '../../emu/memory/types';
import type { CaughtEvent, Frame } from '../api';
import type { Debuggee } from '../debuggee';
import type { Report } from '../execution/traps';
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

/** Sets the enabled breakpoints in one run of the program, and decides which hits stop it. */
export class Triggers {
  private byAddress = new Map<Address, { breakpoint: UserBreakpoint; site: SiteContext; isDue?: () => boolean }[]>();
  private readonly removers = new Map<Address, () => void>();
  private scopeTraps: (() => void)[] = [];
  private stopListening?: () => void;
  private happenings: Happening[] = [];

  constructor(
    private readonly debuggee: Debuggee,
    private readonly owner: Owner,
    private readonly log: (text: string, frame: Frame) => void,
  ) {}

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
    for (const breakpoint of this.owner.all) {
      const { watch } = breakpoint;
      if (breakpoint.isEnabled) watch?.arm();
      else watch?.disarm();
      const address = watch?.scope?.returnAddress;
      if (address !== undefined) this.scopeTraps.push(this.debuggee.traps.add(address, () => this.expire(breakpoint)));
    }
  }

  accessed(hits: readonly WatchHit[]): Report | undefined {
    let report: Report | undefined;
    for (const breakpoint of this.owner.all) {
      const { watch } = breakpoint;
      if (!watch?.isHitBy(hits)) continue;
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
        const text = event === 'coroutine-switch' ? `Switched from ${first} to ${second}.` : `${first} ${verb}.`;
        report ??= { reason: 'event', breakpoint, description: stop.description ?? text };
      }
    }
    return report;
  }

  stopsOnSignal(): boolean {
    return this.catching('signal').filter((breakpoint) => this.judge(breakpoint)).length > 0;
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
            threads.some(({ kind }) => kind === 'coroutine') && this.happenings.push({ event, threads }) > 0;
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
    if (target.kind === 'event' && target.event === 'catch') return `${who} catches an exception.`;
    if (code.symbolic(pc) !== '__cxa_throw') return `${who} throws the exception again.`;
    const type = /^typeinfo for (.*)/.exec(code.symbolic(machine.processor.registers.get(Reg.rsi)) ?? '')?.[1];
    return `${who} throws ${type ?? 'an exception'}.`;
  }

  private expire(breakpoint: UserBreakpoint): Report | undefined {
    if (!breakpoint.watch?.isOutOfScope) return undefined;
    this.owner.remove(breakpoint.id);
    const description =
      `Watchpoint ${breakpoint.id} deleted because the program has left the block in\n` +
      'which its expression is valid.';
    return breakpoint.isEnabled ? { reason: 'step', newFrame: true, description } : undefined;
  }

  /** Counts the hit, and does all that it calls for but stop. Undefined if it does not stop. */
  private judge(
    breakpoint: UserBreakpoint,
    site?: SiteContext,
    involved?: readonly ControlThread[],
  ): { description?: string } | undefined {
    const { threads } = this.debuggee;
    const verdict = breakpoint.hit(site ?? threads.top.context, involved?.map(({ id }) => id) ?? [threads.currentId]);
    if (verdict.action === 'log') this.log(verdict.text, site?.frame ?? threads.top);
    if (verdict.action !== 'stop') return undefined;
    if (breakpoint.options.temporary) this.owner.remove(breakpoint.id);
    return verdict;
  }
}
