/** The script of both panels. */
import * as l10n from '@vscode/l10n';
import type { ToPanel } from '../messages';
import { byId, type Panel, pngInBase64, send } from './host';
import { StacksPanel } from './stacks';
import { TimelinePanel } from './timeline';

const main = document.querySelector('main')!;
const { kind, translations } = main.dataset;
if (translations) l10n.config({ contents: translations });
const panel: Panel = kind === 'timeline' ? new TimelinePanel(main) : new StacksPanel(main);
const exportButtons = document.querySelectorAll<HTMLButtonElement>('#svg, #png, #mmd');
for (const button of exportButtons) button.disabled = true;

window.addEventListener('message', ({ data: message }: MessageEvent<ToPanel>) => {
  const notice = byId('notice');
  notice.hidden = message.type !== 'notice';
  if (message.type === 'notice') return void (notice.textContent = message.text);
  for (const button of exportButtons) button.disabled = false;
  panel.receive(message);
});

for (const format of ['svg', 'png'] as const) {
  byId(format).addEventListener('click', async () => {
    const picture = panel.exported();
    if (picture) send({ type: 'save', format, content: format === 'svg' ? picture.svg : await pngInBase64(picture) });
  });
}

// VS Code tells of a change of theme by the body's attributes, and the root's colours.
const themeWatcher = new MutationObserver(() => panel.draw());
for (const node of [document.body, document.documentElement]) themeWatcher.observe(node, { attributes: true });
new ResizeObserver(() => panel.draw()).observe(main);
send({ type: 'ready' });
