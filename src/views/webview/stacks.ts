import * as l10n from '@vscode/l10n';
import type { StackMoment, ToPanel } from '../messages';
import { palettes } from '../palette';
import { describeMoves, drawStacks, PAIR_WIDTH } from '../stacks/draw';
import { type Scene, sceneOf, Strip } from '../stacks/strip';
import { type Picture, visible } from '../svg';
import { byId, currentPalette, type Panel, send } from './host';

/** Any smaller, and it could not be read. */
const SMALLEST_SCALE = 0.7;
const MOST_PINS = 12;

/** The stacks at the latest stop, and under them the moments that are pinned. */
export class StacksPanel implements Panel {
  private strip = new Strip();
  private run = -1;
  private before: StackMoment | undefined;
  private scene: Scene | undefined;
  /** What each element shows, since drawing the same again would take the focus from a frame. */
  private readonly shown = new Map<HTMLElement, string>();

  constructor(private readonly main: HTMLElement) {
    byId('pin').addEventListener('click', () => this.pin());
    byId('unpin').addEventListener('click', () => this.clearPins());
    byId('fit').addEventListener('change', () => this.draw());
    main.addEventListener('click', ({ target }) => this.open(target));
    main.addEventListener('keydown', ({ key, target }) => key === 'Enter' && this.open(target));
  }

  receive(message: ToPanel): void {
    if (message.type !== 'stacks') return;
    const { moment, run } = message;
    if (run !== this.run) this.before = undefined;
    else if (moment.count !== this.scene?.moment.count) this.before = this.scene?.moment;
    this.run = run;
    this.scene = sceneOf(moment, this.before);
    this.strip.see(moment);
    byId('status').textContent = visible([moment.place, ...describeMoves(this.scene)].join('; '));
    this.draw();
  }

  draw(): void {
    const { scenes } = this.strip;
    byId<HTMLButtonElement>('pin').disabled = !this.scene || scenes.length === MOST_PINS;
    byId<HTMLButtonElement>('unpin').disabled = byId('pinned').hidden = scenes.length === 0;
    if (this.scene) this.show(byId('picture'), [this.scene]);
    if (scenes.length > 0) this.show(byId('pinned'), scenes);
  }

  exported(): Picture | undefined {
    const { scenes } = this.strip;
    return this.scene && drawStacks(scenes.length > 0 ? scenes : [this.scene], palettes.light);
  }

  private show(holder: HTMLElement, scenes: readonly Scene[]): void {
    const { svg, width, height } = drawStacks(scenes, currentPalette(), true);
    if (this.shown.get(holder) !== svg) holder.innerHTML = svg;
    this.shown.set(holder, svg);
    const fit = Math.min(Math.max(this.main.clientWidth / Math.min(width, PAIR_WIDTH), SMALLEST_SCALE), 1);
    const scale = byId<HTMLInputElement>('fit').checked ? fit : 1;
    Object.assign(holder.querySelector('svg')!.style, { width: `${width * scale}px`, height: `${height * scale}px` });
  }

  private pin(): void {
    this.strip.pin();
    byId('status').textContent = l10n.t('Pinned moments: {0}. Export now writes the strip.', this.strip.scenes.length);
    this.draw();
  }

  private clearPins(): void {
    this.strip = new Strip();
    if (this.scene) this.strip.see(this.scene.moment);
    byId('status').textContent = '';
    byId('pin').focus();
    this.draw();
  }

  private open(target: EventTarget | null): void {
    const link = (target as Element).closest<SVGElement>('[role=link]');
    if (!link) return;
    const { path, line, frame } = JSON.parse(link.dataset.target!);
    send({ type: 'open', path, line, frame: byId('picture').contains(link) ? frame : undefined });
  }
}
