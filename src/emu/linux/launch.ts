import { readFileSync, realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';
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
    const problem =
      code === 'ENOENT' || code === 'ENOTDIR' ? l10n.t('does not exist') : l10n.t('cannot be read ({0})', String(code));
    throw new LaunchError(l10n.t('The {0} {1} {2}. Check its path and permissions.', role, file, problem));
  }
}

function realPath(file: string, role: string, kind?: 'file' | 'folder'): string {
  const real = onHost(file, role, (name) => realpathSync.native(name));
  const stats = onHost(real, role, (name) => statSync(name));
  if (kind && !(kind === 'file' ? stats.isFile() : stats.isDirectory())) {
    throw new LaunchError(
      kind === 'file'
        ? l10n.t('The {0} {1} is not a file. Check its path.', role, file)
        : l10n.t('The {0} {1} is not a folder. Check its path.', role, file),
    );
  }
  return real;
}

function limitsOf({ limits }: LaunchOptions): Limits {
  const limit = (name: keyof Limits): number => {
    const value = limits?.[name] ?? DEFAULT_LIMITS[name];
    if (!(value >= 0)) throw new LaunchError(l10n.t('The limit on {0} must be a number, and not below 0.', name));
    return Math.floor(value);
  };
  return { memory: limit('memory'), output: limit('output'), instructions: limit('instructions') };
}

function setupFor(options: LaunchOptions, program: string): Setup {
  const { args = [], env, seed = 0, readable = [], writable = [] } = options;
  if (!Number.isSafeInteger(seed)) throw new LaunchError(l10n.t('The seed must be a whole number, not {0}.', seed));
  const cwd = toGuestPath(realPath(options.cwd ?? '.', l10n.t('working folder'), 'folder'));
  const programPath = toGuestPath(program);
  const grants: Grant[] = [
    { root: cwd, access: 'write' },
    { root: programPath, access: 'read' },
    ...readable.map((file): Grant => ({ root: toGuestPath(realPath(file, l10n.t('readable path'))), access: 'read' })),
    ...writable.map((file): Grant => ({ root: toGuestPath(realPath(file, l10n.t('writable path'))), access: 'write' })),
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
  const program = realPath(options.program, l10n.t('program'), 'file');
  const bytes = onHost(program, l10n.t('program'), (file) => readFileSync(file));
  const elf = new ElfFile(bytes, path.resolve(options.program));
  const kernel = new Kernel(setupFor(options, program), options);
  try {
    loadProgram(kernel, elf);
  } catch (error) {
    kernel.realHost.dispose();
    if (error instanceof OutOfGuestMemory) throw new LaunchError(describeMemoryLimit(error));
    if (error instanceof CallFailure)
      throw new LaunchError(l10n.t('{0} does not fit in memory. Build or copy it again.', elf.path));
    throw error;
  }
  return new GuestProcess(kernel, options);
}
