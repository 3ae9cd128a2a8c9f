/// <reference lib="dom" />
import type { FromPanel, ToPanel } from '../messages';
import { type Palette, palettes, type Theme } from '../palette';
import { type Picture, pngScale } from '../svg';

declare function acquireVsCodeApi(): { postMessage(message: FromPanel): void };

/** What the script of each panel is. */
export interface Panel {
  receive(message: ToPanel): void;
  draw(): void;
  /** What is exported. It is always light, for paper. */
  exported(): Picture | undefined;
}

const editor = acquireVsCodeApi();

export function send(message: FromPanel): void {
  editor.postMessage(message);
}

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

export function currentPalette(): Palette {
  const { body } = document;
  const theme = body.dataset.vscodeThemeKind?.replace('vscode-', '') as Theme;
  const palette = palettes[theme] ?? palettes.light;
  return { ...palette, background: getComputedStyle(body).backgroundColor };
}

export async function pngInBase64(picture: Picture): Promise<string> {
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(picture.svg)}`;
  await image.decode();
  const canvas = document.createElement('canvas');
  [canvas.width, canvas.height] = [picture.width, picture.height].map((side) => Math.round(side * pngScale(picture)));
  canvas.getContext('2d')?.drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL('image/png').split(',')[1];
}
