import { createInterface } from 'node:readline/promises';
import * as l10n from '@vscode/l10n';
import { version } from '../../package.json';
import { cacheRoot } from '../build/cache';
import { isFile } from '../build/paths';
import { type Driver, driverFor, linksStatically, NoCompilerError, searchCompilers } from '../build/toolchain';
import { installedZig, zigOffer } from '../build/zig';
import { report } from './errors';

function canAsk(): boolean {
  return process.stdin.isTTY && process.stderr.isTTY;
}

async function agrees(): Promise<boolean> {
  const editor = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => editor.once('close', () => resolve('')));
  const answer = await Promise.race([editor.question(`${l10n.t('Install it? [y/N]')} `).catch(() => ''), closed]);
  editor.close();
  return /^\s*(y|yes|是)\s*$/i.test(answer);
}

/** Ctrl-C cancels it, so that nothing half-installed stays behind. */
async function install(): Promise<void> {
  const { installZig } = await import('../build/zig-install');
  const controller = new AbortController();
  const cancel = (): void => controller.abort();
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  const { stderr } = process;
  const showInPlace = (message: string): void => void stderr.write(`\r\x1b[K${message}`);
  for (const signal of signals) process.on(signal, cancel);
  try {
    await installZig({ onProgress: stderr.isTTY ? showInPlace : report, signal: controller.signal });
  } finally {
    if (stderr.isTTY) showInPlace('');
    for (const signal of signals) process.off(signal, cancel);
  }
  report(l10n.t('Zig is installed.'));
}

/** Where there is no compiler, installs Zig if the user has agreed to that, or agrees when asked. */
async function offerZig(driver: Driver, hasConsent: boolean): Promise<void> {
  if (!hasConsent && !canAsk()) return;
  const { found, rejections } = await searchCompilers(driver);
  if (found) return;
  report(new NoCompilerError(driver, rejections).problem);
  report(zigOffer());
  if (hasConsent || (await agrees())) await install();
}

export function prepareCompiler(source: string, hasConsent: boolean): Promise<void> {
  return offerZig(driverFor([source]), hasConsent);
}

/** Gives whether there is one. */
async function describeCompiler(driver: Driver): Promise<boolean> {
  const { found, rejections } = await searchCompilers(driver);
  const title = driver.toUpperCase();
  console.log(found ? l10n.t('{0} compiler: {1}', title, found.file) : l10n.t('{0} compiler: none', title));
  if (found) {
    const { version, target } = found;
    const text = linksStatically(found)
      ? l10n.t('{0}, for {1}, linking statically', version, target)
      : l10n.t('{0}, for {1}', version, target);
    console.log(`  ${text}`);
  }
  for (const rejection of rejections) console.log(`  ${l10n.t('passed over: {0}', rejection)}`);
  return found !== undefined;
}

/** Gives the exit status: 1 if a language has no compiler. */
export async function doctor(wantsZig: boolean): Promise<number> {
  if (wantsZig && !isFile(installedZig())) {
    report(zigOffer());
    await install();
  }
  await offerZig('c++', false);
  console.log(`Coroscope ${version}, Node ${process.versions.node}, ${process.platform} ${process.arch}`);
  console.log(l10n.t('Cache: {0}', cacheRoot()));
  const hasC = await describeCompiler('c');
  const hasCpp = await describeCompiler('c++');
  if (hasC && hasCpp) return 0;
  console.log(`\n${zigOffer()}\n${new NoCompilerError(hasCpp ? 'c' : 'c++', []).remedy}`);
  return 1;
}
