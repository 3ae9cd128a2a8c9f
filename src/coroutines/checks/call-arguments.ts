import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { holds } from '../../emu/memory/range-map';
import { AddressCache } from '../code/address-cache';
import { callReturningTo } from '../code/function-reading';
import type { SwitchSite } from '../code/switch-sites';
import { restoredContext, savedContext } from '../destinations';
import type { Guest } from '../guest';
import type { TrackedThread } from '../thread';
import { callsOfSwitch, usersPlace } from './backtrace';
import { type Draft, type Findings, title } from './findings';

export function overwriteMessage(thread: TrackedThread, waiting: TrackedThread): string {
  return l10n.t(
    '{0} saves itself in the context at {1}, which is where {2} waits, and then goes on itself. {2} can never be resumed.',
    title(thread),
    hex(waiting.frame.context),
    title(waiting),
  );
}

/** Finds a sound switch that is called with its two contexts exchanged, or with one of them twice. */
export class ArgumentCheck {
  /** The call of a routine that has a return address, as it is compiled. */
  private readonly calls = new AddressCache((routine) => {
    const name = this.guest.symbolNameAt(routine);
    return new AddressCache((pc) => {
      const call = callReturningTo(this.guest, pc, name);
      return call?.callee === name ? call : undefined;
    });
  });

  constructor(
    private readonly guest: Guest,
    private readonly findings: Findings,
  ) {}

  /** A switch has resumed no other thread. */
  check(thread: TrackedThread, site: SwitchSite): void {
    const { guest } = this;
    if (!site.isPlainRoutine || site.saveRegister === site.restoreRegister) return;
    if (!thread.region || !holds(thread.region, guest.register(Reg.rsp) - 1)) return;
    const [saved, restored] = [savedContext(guest, site), restoredContext(guest, site)];
    if (Number.isNaN(saved) || !(restored > 0)) return;
    const { resumer, startContext, frame, entryPoint } = thread;
    const isIdle = saved === restored && this.alwaysPassesOne(site);
    const goesBack = saved !== restored && (restored === startContext || restored === frame.context);
    if (!isIdle && !goesBack) return;
    if (resumer?.frame.context === saved && !resumer.isFinished) this.reportOverwrite(thread, resumer, site);
    else if (isIdle) this.reportIdle(thread, site, saved);
    else if (guest.state(State.rip) === entryPoint?.address) this.reportRestart(thread, site, saved);
  }

  /** A scheduler may well pick the coroutine that is running. This call could pick no other. */
  private alwaysPassesOne(site: SwitchSite): boolean {
    const registers = this.calls.get(site.start).get(this.guest.state(State.snapshotReturn))?.registers;
    const [saved, restored] = [registers?.[site.saveRegister], registers?.[site.restoreRegister]];
    return saved !== undefined && saved.symbol === restored?.symbol && saved.offset === restored.offset;
  }

  private report(kind: string, thread: TrackedThread, site: SwitchSite, describe: () => Omit<Draft, 'place'>): void {
    const { guest } = this;
    this.findings.reportIfIntact('bad-context', `${kind} ${guest.state(State.snapshotReturn)}`, () => ({
      ...describe(),
      place: usersPlace(callsOfSwitch(guest, thread, site)),
    }));
  }

  private reportOverwrite(thread: TrackedThread, resumer: TrackedThread, site: SwitchSite): void {
    this.report('overwrite', thread, site, () => ({
      message: overwriteMessage(thread, resumer),
      fix: l10n.t("Pass this coroutine's own context to save in, and its resumer's to restore from."),
      threads: [thread, resumer],
    }));
  }

  /** It may be meant, if what is saved is never used. */
  private reportRestart(thread: TrackedThread, site: SwitchSite, context: number): void {
    this.report('restart', thread, site, () => ({
      severity: 'warning',
      message: l10n.t(
        '{0} saves itself in the context at {1} and restores from its own, so it starts again, over the frames that it saved.',
        title(thread),
        hex(context),
      ),
      fix: l10n.t('Pass the context to save in first, and the one to restore from second.'),
      threads: [thread],
    }));
  }

  /** Some programs do this once, to fill a context in. */
  private reportIdle(thread: TrackedThread, site: SwitchSite, context: number): void {
    this.report('idle', thread, site, () => ({
      severity: 'warning',
      message: l10n.t(
        'This call saves {0} in the context at {1} and restores from the same one, so it never switches.',
        title(thread),
        hex(context),
      ),
      fix: l10n.t('Pass the context to save in, and the different one to restore from.'),
      threads: [thread],
    }));
  }
}
