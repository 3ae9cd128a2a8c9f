import { readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { BinaryError } from '../binary/errors';
import { cacheLocation } from '../build/cache';
import { decodeText } from '../build/text';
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

function readSetting(setting: string, file: string): Buffer {
  try {
    // A device or a pipe may never end.
    if (statSync(file).isFile()) return readFileSync(file);
    if (file === '/dev/null') return Buffer.alloc(0);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const problem = code === 'ENOENT' ? 'does not exist' : `cannot be read (${code})`;
    throw new DebuggerError(`${file} ${problem}. Correct it in "${setting}".`);
  }
  throw new DebuggerError(`${file} is not a regular file. Correct it in "${setting}".`);
}

function readProfiles({ profiles = [] }: LaunchSettings, cwd: string): TrackerOptions['profiles'] {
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
  const sources = new SourcePaths(cwd, settings.sourceFileMap, [cwd, folder, path.dirname(folder)]);
  const tracking = { profiles: readProfiles(settings, cwd), notice: hooks.onNotice };
  const stdin = settings.stdin
    ? InputQueue.of(readSetting('stdin', path.resolve(cwd, settings.stdin)))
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
      return new Debuggee(machine, { ...hooks, sources, tracking, sysroot: settings.sysroot });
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
