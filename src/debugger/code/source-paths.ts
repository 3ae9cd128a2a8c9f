import { realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import type { SourcePosition } from '../../binary/model/program';
import type { SourceLocation } from '../api';

const IGNORES_CASE = process.platform === 'win32' || process.platform === 'darwin';

/** Splits on either separator, since the program may have been compiled on another system. */
function partsOf(file: string): string[] {
  return path.posix
    .normalize(file.replaceAll('\\', '/'))
    .split('/')
    .filter((part) => part !== '' && part !== '.');
}

function sameName(a: string | undefined, b: string | undefined): boolean {
  return a === b || (IGNORES_CASE && a?.toLowerCase() === b?.toLowerCase());
}

function commonSuffix(a: readonly string[], b: readonly string[]): number {
  let length = 0;
  while (length < a.length && length < b.length && sameName(a.at(-1 - length), b.at(-1 - length))) length++;
  return length;
}

/** Undefined unless it is a file. */
function realFile(file: string): string | undefined {
  try {
    return statSync(file).isFile() ? realpathSync.native(file) : undefined;
  } catch {
    return undefined;
  }
}

type LocalFile = Pick<SourceLocation, 'path' | 'exists' | 'name'>;

/** Joins the file names that a compiler recorded to the files on this machine, in both directions. */
export class SourcePaths {
  private readonly localFiles = new Map<string, LocalFile>();
  /** The longest prefix first. */
  private readonly mappings: { from: string[]; to: string }[];

  /** @param searched Where to look for the sources of a program that was built elsewhere. */
  constructor(
    private readonly cwd: string,
    sourceFileMap: Readonly<Record<string, string>> = {},
    private readonly searched: readonly string[] = [],
  ) {
    this.mappings = Object.entries(sourceFileMap)
      .map(([from, to]) => ({ from: partsOf(from), to: path.resolve(cwd, to) }))
      .sort((a, b) => b.from.length - a.from.length);
  }

  locate({ file, line, column }: SourcePosition): SourceLocation {
    return { ...this.localFile(file), line, column };
  }

  localFile(recorded: string): LocalFile {
    let local = this.localFiles.get(recorded);
    if (!local) {
      const mapped = this.mapped(recorded);
      const parts = partsOf(recorded);
      const elsewhere = parts.flatMap((_, from) => this.searched.map((root) => path.join(root, ...parts.slice(from))));
      const found = [mapped, ...elsewhere].find(realFile);
      local = this.describe(found ?? mapped, found !== undefined);
      this.localFiles.set(recorded, local);
    }
    return local;
  }

  /** Which of the `recorded` names the user means by `wanted`: a whole path, or the end of one. */
  matching(wanted: string, recorded: readonly string[]): string[] {
    const parts = partsOf(wanted);
    const real = realFile(path.resolve(this.cwd, wanted));
    const names = [parts.at(-1), real && path.basename(real)];
    const namesakes = recorded.filter((file) => names.some((name) => sameName(name, path.posix.basename(file))));
    const endsAsWanted = (file: string): boolean => commonSuffix(parts, partsOf(file)) === parts.length;
    const isSameFile = (file: string): boolean => real !== undefined && realFile(this.localFile(file).path) === real;
    if (!path.isAbsolute(wanted)) {
      return namesakes.filter((file) => endsAsWanted(file) || endsAsWanted(this.mapped(file)) || isSameFile(file));
    }
    let matches = namesakes.filter((file) => file === wanted || this.mapped(file) === wanted || isSameFile(file));
    if (matches.length === 0 && real) matches = this.movedTo(parts, namesakes);
    // An editor opens a second tab unless a stop names the file as the breakpoint did.
    if (real) for (const file of matches) this.localFiles.set(file, this.describe(wanted, true));
    return matches;
  }

  /** Of the files that are nowhere on this machine, the one whose path ends most like `parts`. */
  private movedTo(parts: readonly string[], namesakes: readonly string[]): string[] {
    const missing = namesakes.filter((file) => !this.localFile(file).exists);
    const likeness = (file: string): number => commonSuffix(parts, partsOf(file));
    const best = missing.filter((file) => missing.every((other) => likeness(other) <= likeness(file)));
    return best.length === 1 ? best : [];
  }

  private mapped(recorded: string): string {
    const parts = partsOf(recorded);
    const mapping = this.mappings.find(({ from }) => from.every((part, index) => sameName(part, parts[index])));
    return mapping ? path.join(mapping.to, ...parts.slice(mapping.from.length)) : path.normalize(recorded);
  }

  private describe(file: string, exists: boolean): LocalFile {
    const relative = path.relative(this.cwd, file);
    const isInside = path.isAbsolute(file) && !relative.startsWith('..') && !path.isAbsolute(relative);
    return { path: file, exists, name: isInside ? relative : file };
  }
}
