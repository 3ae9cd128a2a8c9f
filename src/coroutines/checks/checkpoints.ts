import * as l10n from '@vscode/l10n';
import type { SwitchSite } from '../code/switch-sites';
import { restoredContext } from '../destinations';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { placeAt } from './backtrace';
import { overwriteMessage } from './call-arguments';
import { type Draft, type Findings, MOST_DOUBTS } from './findings';

/** Finds a `setjmp` that is given the next coroutine's buffer, so that the `longjmp` after it never leaves. */
export class CheckpointCheck {
  private doubt: { readonly site: SwitchSite; readonly draft: Draft } | undefined = undefined;
  private searches = 0;

  constructor(
    private readonly parts: StartParts,
    private readonly findings: Findings,
  ) {}

  /** A library may pass every context through one buffer, so this is said only if the program then fails. */
  stayed(thread: TrackedThread, site: SwitchSite): void {
    const { guest, roster } = this.parts;
    const { checkpoint } = thread;
    if (this.doubt || !checkpoint || site.saves || site.hasSwitched || thread.kind !== 'coroutine') return;
    const { context, pc } = checkpoint;
    if (restoredContext(guest, site) !== context || this.searches++ >= MOST_DOUBTS) return;
    const waiting = roster.live.toArray().find(({ isRunning, frame }) => !isRunning && frame.context === context);
    if (!waiting) return;
    const draft = {
      place: placeAt(guest, pc - 1),
      message: overwriteMessage(thread, waiting),
      fix: l10n.t('Save the running coroutine in its own context, before the next one is chosen.'),
      threads: [thread, waiting],
    };
    this.doubt = { site, draft };
  }

  failed(): void {
    const { doubt } = this;
    if (doubt && !doubt.site.hasSwitched) this.findings.reportIfIntact('bad-context', 'checkpoint', () => doubt.draft);
  }
}
