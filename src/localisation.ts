/** Chooses the language of `l10n.t`. A process imports this first, so that text in constants is translated too. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';

/** Takes a tag such as `zh-cn`, `zh-Hans` or `zh_CN.UTF-8`. A language with no translation stays English. */
export function useLanguage(tag: string | undefined): void {
  if (!/^zh(?:[-_](?:cn|sg|hans)(?:[-_.].*)?)?$/i.test(tag ?? '')) return;
  const fsPath = path.join(__dirname, 'l10n', 'bundle.l10n.zh-cn.json');
  if (existsSync(fsPath)) l10n.config({ fsPath });
}

useLanguage(process.env.COROSCOPE_LANGUAGE);
