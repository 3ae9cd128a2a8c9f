import path from 'node:path';
import type { BuildOptions } from '../build';
import { absolutePath } from '../build/paths';

/** A launch configuration as the user wrote it. The adapter judges it, so no value can be trusted here. */
export type Settings = Record<string, unknown>;

export interface BuildRequest {
  program: string;
  options: BuildOptions;
}

function isOptionalList(value: unknown): value is string[] | undefined {
  return value === undefined || (Array.isArray(value) && value.every((item) => typeof item === 'string'));
}

/** Adds the editor's defaults, and makes paths start from the workspace folder, which the adapter does not know. */
export function completeSettings(settings: Settings, folder: string, system = path): Settings {
  const absolute = (value: unknown): unknown =>
    typeof value === 'string' && value !== '' ? absolutePath(folder, value, system) : value;
  const completed: Settings = { cwd: folder, console: 'integratedTerminal', ...settings };
  for (const name of ['program', 'cwd', 'stdin', 'sysroot']) {
    if (name in completed) completed[name] = absolute(completed[name]);
  }
  for (const name of ['sources', 'profiles', 'readable', 'writable']) {
    const list = completed[name];
    if (Array.isArray(list)) completed[name] = list.map(absolute);
  }
  const { sourceFileMap } = completed;
  if (sourceFileMap?.constructor === Object) {
    completed.sourceFileMap = Object.fromEntries(
      Object.entries(sourceFileMap).map(([from, to]) => [from, absolute(to)]),
    );
  }
  // Otherwise the Debug Console would open over the terminal in which the program waits for input.
  completed.internalConsoleOptions ??= completed.console === 'integratedTerminal' ? 'neverOpen' : 'openOnSessionStart';
  return completed;
}

/** The build that the adapter will ask for, or nothing if it will refuse the settings. */
export function buildRequestOf({ program, cwd, sources, compilerFlags }: Settings): BuildRequest | undefined {
  if (typeof program !== 'string' || program === '' || typeof cwd !== 'string') return undefined;
  if (!isOptionalList(sources) || !isOptionalList(compilerFlags)) return undefined;
  return { program, options: { sources, compilerFlags, baseFolder: cwd } };
}
