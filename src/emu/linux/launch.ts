import { readFileSync, realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import { ElfFile } from '../../binary/elf/file';
import { OutOfGuestMemory } from '../memory/types';
import { CallFailure } from './errno';
import type { Grant } from './files/confinement';
import { pathsOfCache } from './host/cache-folder';
import { toGuestPath } from './host/paths';
import { FIXED_ENVIRONMENT } from './identity';
import { Kernel, type Setup } from './kernel';
import { loadProgram } from './loader';
import { describeMemoryLimit } from './messages';
import { DEFAULT_LIMITS, LaunchError, type LaunchOptions, type Limits } from './options';
import { GuestProcess } from './process';

function onHost<T>(file: string, role: string, operation: (file: string) => T): T {
  try {
    return operation(file);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const problem = code === 'ENOENT' || code === 'ENOTDIR' ? 'does not exist' : `cannot be read (${code})`;
    throw new LaunchError(`The ${role} ${file} ${problem}. Check its path and permissions.`);
  }
}

function realPath(file: string, role: string, kind?: 'file' | 'folder'): string {
  const real = onHost(file, role, (name) => realpathSync.native(name));
  const stats = onHost(real, role, (name) => statSync(name));
  if (kind && !(kind === 'file' ? stats.isFile() : stats.isDirectory())) {
    throw new LaunchError(`The ${role} ${file} is not a ${kind}. Check its path.`);
  }
  return real;
}

function limitsOf({ limits }: LaunchOptions): Limits {
  const limit = (name: keyof Limits): number => {
    const value = limits?.[name] ?? DEFAULT_LIMITS[name];
    if (!(value >= 0)) throw new LaunchError(`The limit on ${name} must be a number, and not below 0.`);
    return Math.floor(value);
  };
  return { memory: limit('memory'), output: limit('output'), instructions: limit('instructions') };
}

function setupFor(options: LaunchOptions, program: string): Setup {
  const { args = [], env, seed = 0, readable = [], writable = [] } = options;
  if (!Number.isSafeInteger(seed)) throw new LaunchError(`The seed must be a whole number, not ${seed}.`);
  const cwd = toGuestPath(realPath(options.cwd ?? '.', 'working folder', 'folder'));
  const programPath = toGuestPath(program);
  const grants: Grant[] = [
    { root: cwd, access: 'write' },
    { root: programPath, access: 'read' },
    ...readable.map((file): Grant => ({ root: toGuestPath(realPath(file, 'readable path')), access: 'read' })),
    ...writable.map((file): Grant => ({ root: toGuestPath(realPath(file, 'writable path')), access: 'write' })),
  ];
  return {
    programPath,
    commandLine: [toGuestPath(path.resolve(options.program)), ...args],
    environment: Object.entries({ ...FIXED_ENVIRONMENT, ...env }).map(([name, value]) => `${name}=${value}`),
    cwd,
    grants,
    guarded: options.cache ? pathsOfCache(options.cache).map((folder) => toGuestPath(folder)) : [],
    sysroot: options.sysroot === undefined ? undefined : realPath(options.sysroot, 'sysroot', 'folder'),
    seed,
    limits: limitsOf(options),
  };
}

/** Loads a program, and leaves it before its first instruction. Throws `LaunchError` or `BinaryError`. */
export function launch(options: LaunchOptions): GuestProcess {
  const program = realPath(options.program, 'program', 'file');
  const bytes = onHost(program, 'program', (file) => readFileSync(file));
  const elf = new ElfFile(bytes, path.resolve(options.program));
  const kernel = new Kernel(setupFor(options, program), options);
  try {
    loadProgram(kernel, elf);
  } catch (error) {
    kernel.realHost.dispose();
    if (error instanceof OutOfGuestMemory) throw new LaunchError(describeMemoryLimit(error));
    if (error instanceof CallFailure)
      throw new LaunchError(`${elf.path} does not fit in memory. Build or copy it again.`);
    throw error;
  }
  return new GuestProcess(kernel, options);
}
