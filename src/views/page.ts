import * as l10n from '@vscode/l10n';
import type { PanelKind } from './messages';
import { element, escapeXml } from './svg';

export interface PageOptions {
  readonly kind: PanelKind;
  readonly script: string;
  /** Random, and different for each page. */
  readonly nonce: string;
  readonly language: string;
  readonly translations: object | undefined;
}

const STYLE = `
html, body { height: 100%; }
body { display: flex; flex-direction: column; margin: 0; padding: 0; color: var(--vscode-foreground);
  background: var(--vscode-editor-background); font: var(--vscode-font-size) var(--vscode-font-family); }
[hidden] { display: none !important; }
header { display: flex; flex-wrap: wrap; gap: 4px 14px; align-items: center; padding: 6px 12px;
  border-bottom: 1px solid var(--vscode-panel-border); }
header > *, label { display: flex; gap: 4px; align-items: center; }
button, select { font: inherit; padding: 2px 8px; border-radius: 2px; color: var(--vscode-dropdown-foreground);
  background: var(--vscode-dropdown-background); border: 1px solid var(--vscode-dropdown-border); }
button:enabled { cursor: pointer; }
button:enabled:hover { background: var(--vscode-toolbar-hoverBackground); }
button:disabled { opacity: 0.5; }
:focus-visible { outline: 1px solid var(--vscode-focusBorder); outline-offset: -1px; }
main { position: relative; flex: 1; overflow: auto; scrollbar-gutter: stable; }
svg { display: block; }
#notice, #status { margin: 0; padding: 5px 12px; color: var(--vscode-descriptionForeground); }
#status { min-height: 1.4em; white-space: nowrap; overflow: hidden; text-overflow: ellipsis;
  border-top: 1px solid var(--vscode-panel-border); }
#cursor { position: absolute; width: 0; pointer-events: none; border-left: 1px dashed var(--vscode-foreground); }
#tip { position: fixed; max-width: 420px; padding: 4px 8px; pointer-events: none; white-space: pre-wrap;
  overflow-wrap: anywhere; color: var(--vscode-editorHoverWidget-foreground);
  background: var(--vscode-editorHoverWidget-background); border: 1px solid var(--vscode-editorHoverWidget-border); }
#tip::first-line { font-weight: bold; }
#pinned { border-top: 3px double var(--vscode-panel-border); }
[role=link] { cursor: pointer; outline: none; }
[role=link]:hover .outline, [role=link]:focus-visible .outline { stroke: var(--vscode-focusBorder); stroke-width: 3; }
`;

function button(id: string, label: string, name?: string): string {
  return element('button', { id, type: 'button', title: name, 'aria-label': name }, escapeXml(label));
}

function choice(id: string, label: string, options: Record<string, string>): string {
  const items = Object.entries(options).map(([value, name]) => element('option', { value }, escapeXml(name)));
  return element('label', {}, escapeXml(label) + element('select', { id }, items.join('')));
}

function group(...controls: string[]): string {
  return element('span', {}, controls.join(''));
}

function exports(...formats: [id: string, name: string][]): string {
  const buttons = formats.map(([id, name]) => button(id, name, l10n.t('Export as {0}', name)));
  return group(escapeXml(l10n.t('Export')), ...buttons);
}

function timelineBody(): [toolbar: string[], content: string] {
  const toolbar = [
    choice('axis', l10n.t('Axis'), { time: l10n.t('virtual time'), order: l10n.t('switch order') }),
    choice('grouping', l10n.t('Lanes'), { coroutine: l10n.t('coroutines'), thread: l10n.t('kernel threads') }),
    group(
      button('out', '−', l10n.t('Zoom out')),
      button('in', '+', l10n.t('Zoom in')),
      button('all', l10n.t('Show all')),
    ),
    exports(['svg', 'SVG'], ['png', 'PNG'], ['mmd', 'Mermaid']),
  ];
  const help = l10n.t('Timeline. Left and Right choose an event, Enter goes to it, + and - zoom, Shift pans.');
  const plot = element('div', { id: 'picture', tabindex: 0, role: 'application', 'aria-label': help }, '');
  return [toolbar, `${plot}<div id="cursor" hidden></div><div id="tip" role="tooltip" hidden></div>`];
}

function stacksBody(): [toolbar: string[], content: string] {
  const toolbar = [
    group(button('pin', l10n.t('Pin this moment')), button('unpin', l10n.t('Clear pins'))),
    element('label', {}, `<input id="fit" type="checkbox" checked>${escapeXml(l10n.t('Fit to width'))}`),
    exports(['svg', 'SVG'], ['png', 'PNG']),
  ];
  return [toolbar, '<div id="picture"></div><div id="pinned" hidden></div>'];
}

/** A panel with no picture yet. It may run its one script, and load nothing but the image that becomes a PNG file. */
export function pageHtml({ kind, script, nonce, language, translations }: PageOptions): string {
  const policy = `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; img-src data:`;
  const [toolbar, content] = kind === 'timeline' ? timelineBody() : stacksBody();
  const data = { 'data-kind': kind, 'data-translations': translations && JSON.stringify(translations) };
  const head = [
    '<meta charset="utf-8">',
    `<meta http-equiv="Content-Security-Policy" content="${policy}">`,
    element('style', { nonce }, STYLE),
  ];
  const body = [
    element('header', { role: 'toolbar' }, toolbar.join('')),
    '<p id="notice" role="status" hidden></p>',
    element('main', data, content),
    '<p id="status" role="status"></p>',
    element('script', { nonce, src: script }, ''),
  ];
  const page = element('head', {}, head.join('')) + element('body', {}, body.join(''));
  return `<!DOCTYPE html>${element('html', { lang: language }, page)}`;
}
