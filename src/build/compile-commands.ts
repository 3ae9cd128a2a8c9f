// Flags from compile_commands.json, as CMake, Bear and others write it. Its commands are read and never run.

import path from 'node:path';
import * as l10n from '@vscode/l10n';
import { meaningfulFlags, splitCommand } from './command-line';
import { commonFolder, commonSuffix, isFile, mostAlike, partsOf } from './paths';

interface Entry {
  directory: string;
  file: string;
  arguments?: string[];
  command?: string;
}

function isEntry(value: Partial<Record<keyof Entry, unknown>> | null): boolean {
  if (typeof value?.directory !== 'string' || typeof value.file !== 'string') return false;
  if (value.arguments === undefined) return typeof value.command === 'string';
  return Array.isArray(value.arguments) && value.arguments.every((word) => typeof word === 'string');
}

function isWindowsPath(file: string): boolean {
  return /^([A-Za-z]:[\\/]|\\\\)/.test(file);
}

export class CompileCommands {
  /** Why the file is of no use, if it is not. */
  readonly problem: string | undefined;
  private readonly folder: string;
  /** By the path of the source file, on the machine that wrote them. */
  private readonly entries = new Map<string, Entry>();

  constructor(file: string, text: string) {
    this.folder = path.dirname(file);
    try {
      const entries: unknown = JSON.parse(text);
      if (!Array.isArray(entries) || !entries.every(isEntry)) throw new Error(l10n.t('it is not a list of commands'));
      // Of several entries for one file, the first counts.
      for (const entry of (entries as Entry[]).reverse()) this.entries.set(this.resolve(entry, entry.file), entry);
    } catch (error) {
      const reason = (error as Error).message.replace(/\s+/g, ' ');
      this.problem = l10n.t('{0} was ignored ({1}). Generate it again, or delete it.', file, reason);
    }
  }

  /** Nothing if there is no command for `source`. */
  flagsFor(source: string): string[] | undefined {
    const recorded = this.recordedName(source);
    if (recorded === undefined) return undefined;
    const entry = this.entries.get(recorded)!;
    const words = entry.arguments ?? splitCommand(entry.command!, isWindowsPath(entry.directory));
    return meaningfulFlags(words, (file) => relocate(this.resolve(entry, file), recorded, source));
  }

  /** The tree that holds both this file and `source` may have been moved since, or come from another machine. */
  private recordedName(source: string): string | undefined {
    if (this.entries.has(source)) return source;
    const top = commonFolder([source, path.join(this.folder, 'compile_commands.json')]);
    const depth = partsOf(path.relative(top, source)).length;
    const names = mostAlike(source, [...this.entries.keys()]).filter((recorded) => {
      const parts = partsOf(recorded);
      const isDeeperFile = parts.slice(0, -depth).some((_, from) => isFile(path.join(top, ...parts.slice(from))));
      return commonSuffix(recorded, source) >= depth && !isDeeperFile;
    });
    return names.length === 1 ? names[0] : undefined;
  }

  private resolve({ directory }: Entry, file: string): string {
    return isWindowsPath(directory) ? path.win32.resolve(directory, file) : path.resolve(this.folder, directory, file);
  }
}

/** Moves `file` as `recorded` has moved to `source`, if the two were in one tree. */
function relocate(file: string, recorded: string, source: string): string {
  if (recorded === source) return file;
  const [parts, from] = [partsOf(file), partsOf(recorded)];
  const different = from.findIndex((part, index) => part !== parts[index]);
  const levelsUp = from.length - different;
  if (different < 0 || levelsUp > commonSuffix(recorded, source)) return file;
  return path.join(source, ...Array<string>(levelsUp).fill('..'), ...parts.slice(different));
}
