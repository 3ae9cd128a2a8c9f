import { readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';
import { BinaryError } from '../binary/errors';
import type { Module } from '../binary/module';
import { cacheLocation, cacheRoot } from '../build/cache';
import { contains, realPath } from '../build/paths';
import { asLinuxText, decodeText } from '../build/text';
import { isUserModule, orUnknown } from '../coroutines/guest';
import type { TrackerOptions } from '../coroutines/types';
import { type GuestInput, type GuestOutput, InputQueue, launch, LaunchError } from '../emu/linux';
import { TimingError, timingParameters } from '../emu/timing/parameters';
import type { LaunchSettings } from './api';
import { SourcePaths } from './code/source-paths';
import { Debuggee, type DebuggeeOptions } from './debuggee';
import { DebuggerError } from './errors';

export interface LaunchHooks extends Pick<DebuggeeOptions, 'inspector' | 'onModule' | 'onChanged'> {
  /** Used unless the settings name a file. */
  readonly input: InputQueue;
  onInputWanted(): void;
  onOutput(stream: 'stdout' | 'stderr', bytes: Uint8Array): void;
  onNotice(text: string): void;
}

const MOST_NAMES = 3;

function readSetting(setting: string, file: string): Buffer {
  try {
    // A device or a pipe may never end.
    if (statSync(file).isFile()) return readFileSync(file);
    if (file === '/dev/null') return Buffer.alloc(0);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const problem =
      code === 'ENOENT' ? l10n.t('{0} does not exist', file) : l10n.t('{0} cannot be read ({1})', file, code ?? '');
    throw new DebuggerError(l10n.t('{0}. Correct it in "{1}".', problem, setting));
  }
  throw new DebuggerError(l10n.t('{0}. Correct it in "{1}".', l10n.t('{0} is not a regular file', file), setting));
}

/** A text file from Windows gives the same run as one from Linux. */
function readInput(file: string, isRaw: boolean, onNotice: (text: string) => void): Uint8Array {
  const bytes = readSetting('stdin', file);
  const converted = isRaw ? undefined : asLinuxText(bytes);
  if (!converted) return bytes;
  const name = path.basename(file);
  onNotice(l10n.t('The program gets {0} as UTF-8 with LF line ends. Set "rawStdin" to keep its bytes.', name));
  return converted;
}

function sourceFilesOf(module: Module): readonly string[] {
  return (isUserModule(module) && orUnknown(() => module.debug.sourceFiles)) || [];
}

/** What Coroscope has just built cannot be out of date. */
function warnIfStale(file: string, module: Module, sources: SourcePaths, onNotice: (text: string) => void): void {
  if (!isUserModule(module) || contains(realPath(path.join(cacheRoot(), 'builds')), realPath(file))) return;
  const built = statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  const newer = built === undefined ? [] : sources.changedSince(built, sourceFilesOf(module));
  if (newer.length === 0) return;
  const names = newer.length > MOST_NAMES ? [...newer.slice(0, MOST_NAMES), '…'] : newer;
  onNotice(
    l10n.t(
      'Warning: the source is newer than {0} ({1}), so its lines may not match. Build it again.',
      path.basename(file),
      names.join(', '),
    ),
  );
}

export function readProfiles({ profiles = [] }: LaunchSettings, cwd: string): TrackerOptions['profiles'] {
  return profiles.map((profile, index) =>
    typeof profile === 'string'
      ? { source: profile, text: decodeText(readSetting('profiles', path.resolve(cwd, profile))) }
      : { source: `profiles[${index}]`, text: JSON.stringify(profile) },
  );
}

/** Says once for each wait that the program wants input. */
function announced(queue: InputQueue, onWanted: () => void): GuestInput {
  let isWaiting = false;
  return {
    isTerminal: queue.isTerminal,
    whenReadable: (wake) => queue.whenReadable(wake),
    read: (length) => {
      const bytes = queue.read(length);
      const startsWaiting = bytes === undefined && !isWaiting;
      isWaiting = bytes === undefined;
      if (startsWaiting) onWanted();
      return bytes;
    },
  };
}

/** Loads `executable` into a new machine. None of it runs. */
export function launchDebuggee(executable: string, settings: LaunchSettings, hooks: LaunchHooks): Debuggee {
  const cwd = path.resolve(settings.cwd ?? '.');
  const folder = path.dirname(executable);
  let debuggee: Debuggee | undefined;
  const sources = new SourcePaths(cwd, {
    sourceFileMap: settings.sourceFileMap,
    sysroot: settings.sysroot && path.resolve(settings.sysroot),
    roots: [cwd, folder, path.dirname(folder)],
    recorded: () => debuggee?.modules.all.flatMap(sourceFilesOf) ?? [],
  });
  const checked = new Set<string>();
  const onModule: LaunchHooks['onModule'] = (change, module) => {
    if (!checked.has(module.path)) warnIfStale(module.path, module, sources, hooks.onNotice);
    checked.add(module.path);
    hooks.onModule(change, module);
  };
  const tracking = { checks: settings.checks ?? true, profiles: readProfiles(settings, cwd), notice: hooks.onNotice };
  const stdin = settings.stdin
    ? InputQueue.of(readInput(path.resolve(cwd, settings.stdin), settings.rawStdin === true, hooks.onNotice))
    : announced(hooks.input, hooks.onInputWanted);
  const output = (stream: 'stdout' | 'stderr'): GuestOutput => ({
    isTerminal: true,
    write: (bytes) => hooks.onOutput(stream, bytes),
  });
  const streams = { stdin, stdout: output('stdout'), stderr: output('stderr') };
  const limits = { memory: settings.maxMemory, output: settings.maxOutput, instructions: settings.maxInstructions };
  try {
    const place = { program: executable, cwd, cache: cacheLocation() };
    const timing = settings.timing ? timingParameters(settings.timing === true ? {} : settings.timing) : undefined;
    const machine = launch({ ...settings, ...streams, ...place, limits, timing, onNotice: hooks.onNotice });
    try {
      debuggee = new Debuggee(machine, { ...hooks, onModule, sources, tracking, sysroot: settings.sysroot });
      warnIfStale(executable, debuggee.modules.all[0], sources, hooks.onNotice);
      return debuggee;
    } catch (error) {
      machine.dispose();
      throw error;
    }
  } catch (error) {
    if (error instanceof LaunchError || error instanceof BinaryError || error instanceof TimingError) {
      throw new DebuggerError(error.message);
    }
    throw error;
  }
}
