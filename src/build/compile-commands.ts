// Flags from compile_commands.json, as CMake, Bear and others write it. Its commands are read and never run.

import { readFileSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';
import { meaningfulFlags, splitCommand } from './command-line';
import { commonSuffix, contains, isFile, mostAlike, partsOf } from './paths';
import { decodeText } from './text';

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
  private constructor(
    private readonly folder: string,
    /** By the path of the source file, on the machine that wrote them. */
    private readonly entries: Map<string, Entry>,
  ) {}

  static read(file: string, onNotice?: (text: string) => void): CompileCommands {
    const commands = new CompileCommands(path.dirname(file), new Map());
    try {
      const entries: unknown = JSON.parse(decodeText(readFileSync(file)));
      if (!Array.isArray(entries) || !entries.every(isEntry)) throw new Error(l10n.t('it is not a list of commands'));
      // A file that is built in several ways has several entries. As in clangd, the first counts.
      for (const entry of (entries as Entry[]).reverse())
        commands.entries.set(commands.resolve(entry, entry.file), entry);
    } catch (error) {
      const reason = (error as Error).message.replace(/\s+/g, ' ');
      onNotice?.(l10n.t('{0} was ignored ({1}). Generate it again, or delete it.', file, reason));
    }
    return commands;
  }

  /** Nothing if there is no command for `source`. */
  flagsFor(source: string): string[] | undefined {
    const recorded = this.recordedName(source);
    if (recorded === undefined) return undefined;
    const entry = this.entries.get(recorded)!;
    const words = entry.arguments ?? splitCommand(entry.command!, isWindowsPath(entry.directory));
    return meaningfulFlags(words, (file) => relocate(this.resolve(entry, file), recorded, source));
  }

  /** The folder may have been moved since, or come from another machine. A file that is still there is another file. */
  private recordedName(source: string): string | undefined {
    if (this.entries.has(source)) return source;
    const alike = mostAlike(source, [...this.entries.keys()]);
    if (alike.length !== 1) return undefined;
    const project = path.dirname(this.folder);
    const isWhole = commonSuffix(source, alike[0]) >= partsOf(path.relative(project, source)).length - 1;
    return isWhole || !(isFile(alike[0]) && contains(project, alike[0])) ? alike[0] : undefined;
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
