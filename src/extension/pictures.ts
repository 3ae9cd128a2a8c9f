import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import type { PanelKind, StackMoment, TimelineData } from '../views/messages';
import { debugType } from './launcher';
import { PicturePanel } from './picture-panel';

/** While the program runs, the timeline is fetched this often at most, and for at most this part of the time. */
const SHORTEST_PAUSE = 500;
const PAUSE_PER_FETCH = 20;

/** The parts of the adapter's messages that matter here. */
interface Message {
  type: string;
  command?: string;
  event?: string;
  success?: boolean;
  body?: unknown;
}

const RESUMING_REQUESTS = ['configurationDone', 'continue', 'next', 'stepIn', 'stepOut', 'stepBack', 'reverseContinue'];

/** Keeps the Timeline and Stacks panels in step with the session that was last started, chosen or stopped. */
class Pictures {
  private readonly panels = new Map<PanelKind, PicturePanel>();
  private session: vscode.DebugSession | undefined;
  private run = 0;
  private isRunning = false;
  /** What the adapter left when the run ended. */
  private lastTimeline: TimelineData | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly extension: vscode.Uri) {}

  show(kind: PanelKind): void {
    const open = this.panels.get(kind);
    if (open) return open.view.reveal();
    const panel = new PicturePanel(kind, this.extension, {
      shown: () => this.refresh(),
      travel: (count) => void this.travel(count),
      // It fails only if the program has moved on, and the source is open by then.
      select: (frame) => void this.session?.customRequest('coroscope/selectFrame', frame).then(undefined, () => {}),
      closed: () => this.panels.delete(kind),
    });
    this.panels.set(kind, panel);
  }

  follow(session: vscode.DebugSession | undefined): void {
    if (session?.type !== debugType || session === this.session) return;
    this.session = session;
    this.startRun();
    this.refresh();
  }

  hear(session: vscode.DebugSession, { type, command, event, success, body }: Message): void {
    if (event === 'stopped' || event === 'process') this.follow(session);
    if (session !== this.session) return;
    if (command === 'restart') this.startRun();
    if (event === 'coroscope/timeline') [this.session, this.lastTimeline] = [undefined, body as TimelineData];
    if (event === 'continued' || (type === 'response' && success && RESUMING_REQUESTS.includes(command ?? ''))) {
      this.isRunning = true;
      this.refreshLater(SHORTEST_PAUSE);
    } else if (event === 'stopped' || event === 'invalidated' || event === 'coroscope/timeline') {
      if (event !== 'invalidated') this.isRunning = false;
      this.refresh();
    }
  }

  ended(session: vscode.DebugSession): void {
    if (session !== this.session) return;
    this.session = undefined;
    this.refresh();
  }

  dispose(): void {
    clearTimeout(this.timer);
  }

  private startRun(): void {
    this.run++;
    this.lastTimeline = undefined;
  }

  private refreshLater(milliseconds: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.refresh(), milliseconds);
  }

  private refresh(): void {
    clearTimeout(this.timer);
    for (const [kind, panel] of this.panels) {
      if (panel.isShown) void (kind === 'timeline' ? this.showTimeline(panel) : this.showStacks(panel));
    }
  }

  private async showTimeline(panel: PicturePanel): Promise<void> {
    const { session, run } = this;
    const started = performance.now();
    const fetched = await session?.customRequest('coroscope/timeline').then(undefined, () => undefined);
    const data: TimelineData | undefined = this.lastTimeline ?? fetched;
    if (run !== this.run) return;
    if (data) panel.post({ type: 'timeline', run, data });
    else panel.post({ type: 'notice', text: l10n.t('Debug a program with Coroscope to see its timeline.') });
    if (this.session && this.isRunning)
      this.refreshLater(Math.max(SHORTEST_PAUSE, PAUSE_PER_FETCH * (performance.now() - started)));
  }

  private async showStacks(panel: PicturePanel): Promise<void> {
    const { session, run } = this;
    const moment: StackMoment | undefined = await session
      ?.customRequest('coroscope/stacks')
      .then(undefined, () => undefined);
    if (moment) panel.post({ type: 'stacks', run, moment });
    else panel.post({ type: 'notice', text: l10n.t('The stacks are drawn each time that the program stops.') });
  }

  private async travel(count: number): Promise<void> {
    const panel = this.panels.get('timeline');
    try {
      if (this.session) await this.session.customRequest('coroscope/travel', { to: 'instruction', count });
      else
        panel?.post({ type: 'notice', text: l10n.t('The run is over. To go back in one, stop it at a breakpoint.') });
    } catch (error) {
      panel?.post({ type: 'notice', text: (error as Error).message });
    }
  }
}

export function showPictures(extension: vscode.Uri): vscode.Disposable {
  const { commands, debug } = vscode;
  const pictures = new Pictures(extension);
  return vscode.Disposable.from(
    pictures,
    commands.registerCommand('coroscope.showTimeline', () => pictures.show('timeline')),
    commands.registerCommand('coroscope.showStacks', () => pictures.show('stacks')),
    debug.onDidChangeActiveDebugSession((session) => pictures.follow(session)),
    debug.onDidTerminateDebugSession((session) => pictures.ended(session)),
    debug.registerDebugAdapterTrackerFactory(debugType, {
      createDebugAdapterTracker: (session) => ({ onDidSendMessage: (message) => pictures.hear(session, message) }),
    }),
  );
}
