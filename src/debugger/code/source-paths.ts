import { statSync } from 'node:fs';
import path from 'node:path';
import type { SourcePosition } from '../../binary/model/program';
import {
  commonSuffix,
  contains,
  isFile,
  isSameName,
  mostAlike,
  partsOf,
  realPath,
  withUsualDrive,
} from '../../build/paths';
import { SourceTree } from '../../build/tree';
import type { SourceLocation } from '../api';

const SYSTEM_FILE =
  /^\/usr\/(include|lib)\/|\/include\/c\+\+\/|\/lib\/(libc|libcxx|libcxxabi|libunwind)\/|\/zig[^/]*\/lib\/include\/|\.zig$/;

/** Of the compiler or its libraries, by the folders that toolchains keep them in. Zig's C library is partly in Zig. */
export function isSystemFile(recorded: string): boolean {
  return SYSTEM_FILE.test(recorded);
}

/** Undefined unless it is a file. */
function realFile(file: string): string | undefined {
  return isFile(file) ? realPath(file) : undefined;
}

type LocalFile = Pick<SourceLocation, 'path' | 'exists' | 'name'>;

/** Where to look for the sources of a program that was built elsewhere. */
export interface SourceSearch {
  readonly sourceFileMap?: Readonly<Record<string, string>>;
  readonly sysroot?: string;
  /** Folders that the project may have been moved to. */
  readonly roots?: readonly string[];
  /** Every name that the program records. */
  recorded?(): readonly string[];
}

/** Applies the mapping with the longest prefix, if any fits. */
export function mapSourceFile(
  recorded: string,
  sourceFileMap: Readonly<Record<string, string>>,
  cwd: string,
  platform = process.platform,
): string {
  const system = platform === 'win32' ? path.win32 : path.posix;
  const parts = partsOf(recorded);
  const [mapping] = Object.entries(sourceFileMap)
    .map(([from, to]) => ({ from: partsOf(from), to }))
    .filter(({ from }) => from.every((part, index) => isSameName(part, parts[index], platform)))
    .sort((a, b) => b.from.length - a.from.length);
  const rest = parts.slice(mapping?.from.length);
  return withUsualDrive(mapping ? system.resolve(cwd, mapping.to, ...rest) : system.normalize(recorded));
}

/** Joins the file names that a compiler recorded to the files on this machine, in both directions. */
export class SourcePaths {
  private readonly localFiles = new Map<string, LocalFile>();
  private workspaceFiles: string[] | undefined;

  constructor(
    private readonly cwd: string,
    private readonly search: SourceSearch = {},
  ) {}

  locate({ file, line, column }: SourcePosition): SourceLocation {
    return { ...this.localFile(file), line, column };
  }

  localFile(recorded: string): LocalFile {
    let local = this.localFiles.get(recorded);
    if (!local) {
      const mapped = this.mapped(recorded);
      const found = isSystemFile(recorded) ? this.systemFile(recorded) : this.ownFile(recorded);
      local = this.describe(found ?? mapped, found !== undefined);
      this.localFiles.set(recorded, local);
    }
    return local;
  }

  /** Those of the user's files that were changed after `time`. */
  changedSince(time: number, recorded: readonly string[]): string[] {
    const files = recorded.filter((file) => !isSystemFile(file)).map((file) => this.localFile(file));
    const changed = files.filter((file) => file.exists && statSync(file.path).mtimeMs > time);
    return [...new Set(changed.map(({ name }) => name))];
  }

  /** Which of the `recorded` names the user means by `wanted`: a whole path, or the end of one. */
  matching(wanted: string, recorded: readonly string[]): string[] {
    const parts = partsOf(wanted);
    const real = realFile(path.resolve(this.cwd, wanted));
    const names = [parts.at(-1), real && path.basename(real)];
    const namesakes = recorded.filter((file) => names.some((name) => isSameName(name, path.posix.basename(file))));
    const endsAsWanted = (file: string): boolean => commonSuffix(wanted, file) === parts.length;
    const isSameFile = (file: string): boolean => real !== undefined && realFile(this.localFile(file).path) === real;
    if (!path.isAbsolute(wanted)) {
      return namesakes.filter((file) => endsAsWanted(file) || endsAsWanted(this.mapped(file)) || isSameFile(file));
    }
    let matches = namesakes.filter((file) => file === wanted || this.mapped(file) === wanted || isSameFile(file));
    if (matches.length === 0 && real) matches = this.movedTo(wanted, namesakes);
    // An editor opens a second tab unless a stop names the file as the breakpoint did.
    if (real) for (const file of matches) this.localFiles.set(file, this.describe(wanted, true));
    return matches;
  }

  private systemFile(recorded: string): string | undefined {
    const { sysroot } = this.search;
    const [mapped, plain] = [this.mapped(recorded), path.normalize(recorded)];
    const inSysroot = sysroot !== undefined && mapped === plain ? [path.join(sysroot, ...partsOf(recorded))] : [];
    return [...inSysroot, mapped].find(realFile);
  }

  private ownFile(recorded: string): string | undefined {
    const mapped = this.mapped(recorded);
    if (realFile(mapped)) return this.throughWorkspace(mapped);
    const { roots = [], recorded: all } = this.search;
    const parts = partsOf(recorded);
    const moved = parts.flatMap((_, from) => roots.map((root) => path.join(root, ...parts.slice(from)))).find(realFile);
    const alike = mostAlike(recorded, (this.workspaceFiles ??= new SourceTree().filesUnder(this.cwd)));
    const isCloser =
      moved !== undefined && alike.every((file) => commonSuffix(recorded, moved) >= commonSuffix(recorded, file));
    const [found, rival] = isCloser ? [moved] : alike;
    if (found === undefined || rival !== undefined) return undefined;
    // The match must be unique both ways: one util.c here cannot stand for two of the program's.
    return mostAlike(found, all?.() ?? []).every((file) => file === recorded) ? found : undefined;
  }

  /** A compiler may record a folder by its real name, when the editor has opened it through a link. */
  private throughWorkspace(file: string): string {
    const real = realPath(this.cwd);
    return contains(real, file) && !contains(this.cwd, file) ? path.join(this.cwd, path.relative(real, file)) : file;
  }

  /** Of the files that are nowhere on this machine, the one whose path ends most like `wanted`. */
  private movedTo(wanted: string, namesakes: readonly string[]): string[] {
    const missing = namesakes.filter((file) => !this.localFile(file).exists);
    const best = mostAlike(wanted, missing);
    return best.length === 1 ? best : [];
  }

  private mapped(recorded: string): string {
    return mapSourceFile(recorded, this.search.sourceFileMap ?? {}, this.cwd);
  }

  private describe(file: string, exists: boolean): LocalFile {
    const isInside = path.isAbsolute(file) && contains(this.cwd, file);
    return { path: file, exists, name: isInside ? path.relative(this.cwd, file) : file };
  }
}
