import { readdirSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { initWasm, Resvg } from '@resvg/resvg-wasm';
import * as l10n from '@vscode/l10n';
import { type Picture, pngScale } from '../views/svg';
import { UsageError } from './output-file';

/** The files of the fonts that pictures name, and of those that have Chinese. */
const LATIN_FONTS =
  /^(arial( bold|bd)?|consolab?|menlo|liberation(sans|mono)-(regular|bold)|dejavusans(mono)?(-bold)?)\.tt[fc]$/i;
const CHINESE_FONTS =
  /^(msyh|simsun|pingfang|hiragino sans gb|arial unicode|notosans(cjk|sc)[\w-]*regular|wqy-\w+|droidsansfallback\w*)\.(tt[fc]|otf)$/i;

function fontFiles(): string[] {
  const folders = [
    '/usr/share/fonts',
    '/usr/local/share/fonts',
    path.join(homedir(), '.local/share/fonts'),
    '/System/Library/Fonts',
    '/Library/Fonts',
    path.join(process.env.WINDIR ?? 'C:\\Windows', 'Fonts'),
  ];
  return folders.flatMap((folder) => {
    try {
      return readdirSync(folder, { recursive: true }).map((file) => path.join(folder, String(file)));
    } catch {
      return [];
    }
  });
}

/** Throws at once if this machine has no font to draw with. */
export async function pngRenderer(): Promise<(picture: Picture) => Uint8Array> {
  const files = fontFiles();
  const named = (pattern: RegExp): string[] => files.filter((file) => pattern.test(path.basename(file)));
  if (named(LATIN_FONTS).length === 0) {
    throw new UsageError(l10n.t('A PNG file needs the font Arial, Liberation or DejaVu. Install one, or write SVG.'));
  }
  await initWasm(readFileSync(path.join(__dirname, 'resvg.wasm')));
  return (picture) => {
    const chinese = /\p{Script=Han}/u.test(picture.svg) ? named(CHINESE_FONTS).slice(0, 1) : [];
    const fontBuffers = [...named(LATIN_FONTS), ...chinese].map((file) => readFileSync(file));
    const options = { font: { fontBuffers }, fitTo: { mode: 'zoom', value: pngScale(picture) } } as const;
    return new Resvg(picture.svg, options).render().asPng();
  };
}
