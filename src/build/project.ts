// Finds the files of one program the way a linker pulls members from an archive: start from the file with `main`,
// follow its includes, and add a source file when it defines a name that the files so far only declare.
// So a folder may hold several programs, spare copies and unrelated exercises.

import path from 'node:path';
import { isOptimisationFlag, pathFlagOf } from './command-line';
import type { CompileCommands } from './compile-commands';
import { isSystemHeader, languageOf } from './languages';
import type { Makefile } from './makefile';
import type { Include } from './outline';
import { contains, distance, isFile, realPath } from './paths';
import { SourceTree } from './tree';

export interface Project {
  root: string;
  /** The files to compile, the one with `main` first. */
  sources: string[];
  /** The project's own files that those include. */
  headers: string[];
  /** Folders for `#include "…"` only, and for both forms. */
  quoteFolders: string[];
  includeFolders: string[];
  /** Included names that are not the project's own. */
  externalHeaders: string[];
  /** For each source, from compile_commands.json or else the Makefiles. */
  flags: Map<string, string[]>;
  /** The `-l` flags of the Makefiles, which may be for other programs. */
  libraries: string[];
  /** Some of `sources` make a shared library, in the project's own build. */
  hasSharedLibrary: boolean;
}

export interface FindOptions {
  /** With these, only headers are looked for. */
  sources?: readonly string[];
  /** With absolute paths. Their include folders come first. */
  userFlags?: readonly string[];
  onNotice?: (text: string) => void;
}

const otherPlatform = /(^|[^a-z])(arm|aarch|riscv|mips|ppc|loong|s390|i[36]86|x86(?![-_]?64)|win(32|64|dows)|macho)/i;

function stem(file: string): string {
  return path.parse(file).name;
}

function best(files: string[], rank: (file: string) => number[]): string | undefined {
  const ranked = files.map((file) => ({ file, rank: rank(file) }));
  ranked.sort((a, b) => a.rank.map((value, index) => value - b.rank[index]).find((gap) => gap !== 0) ?? 0);
  return ranked[0]?.file;
}

class ProjectFinder {
  private readonly home: string;
  private root: string;
  private readonly sources = new Set<string>();
  private readonly headers = new Set<string>();
  private readonly quoteFolders = new Set<string>();
  private readonly includeFolders = new Set<string>();
  private readonly externalHeaders = new Set<string>();
  private readonly declared = new Set<string>();
  private readonly called = new Set<string>();
  private readonly defined = new Set<string>();
  private readonly signatures = new Set<string>();
  private readonly flags = new Map<string, string[]>();
  private readonly commands: CompileCommands[];
  /** The include folders in the flags of the source that is being read. */
  private namedFolders: string[] = [];

  constructor(
    private readonly tree: SourceTree,
    main: string,
    private readonly options: FindOptions,
  ) {
    this.home = path.dirname(main);
    this.root = tree.rootOf(this.home);
    this.commands = tree.compileCommands(this.home);
    for (const { problem } of this.commands) if (problem !== undefined) options.onNotice?.(problem);
    this.addSource(main);
  }

  addSource(file: string): void {
    const flags = this.recordedFlags(file) ?? this.makefiles(file).flatMap((makefile) => makefile.flagsFor(file));
    const paths = [...(this.options.userFlags ?? []), ...flags].flatMap((flag) => pathFlagOf(flag) ?? []);
    this.namedFolders = paths.filter(({ isFolder }) => isFolder).map((named) => named.file);
    this.sources.add(file);
    for (const named of paths) if (isFile(named.file) && contains(this.root, named.file)) this.addHeader(named.file);
    this.absorb(file);

    // Assembly that moves rsp behind the compiler's back may work only at the level that its author used.
    const isFragile = [file, ...this.sharedHeaders(file)].some((part) => this.tree.outline(part).dependsOnFrameLayout);
    const kept = flags.filter((flag) => isFragile || !isOptimisationFlag(flag));
    const hasSpareMain = this.sources.size > 1 && this.tree.outline(file).hasMain && !this.options.sources;
    this.flags.set(file, hasSpareMain ? [...kept, '-Dmain=library_main'] : kept);
  }

  addNeededSources(): void {
    for (let next = this.nextSource(); next !== undefined; next = this.nextSource()) this.addSource(next);
  }

  result(): Project {
    const makefiles = [...new Set([...this.sources].flatMap((source) => this.makefiles(source)))];
    return {
      root: this.root,
      sources: [...this.sources],
      headers: [...this.headers],
      quoteFolders: [...this.quoteFolders].filter((folder) => !this.includeFolders.has(folder)),
      includeFolders: [...this.includeFolders],
      externalHeaders: [...this.externalHeaders],
      flags: this.flags,
      libraries: [...new Set(makefiles.flatMap(({ libraries }) => libraries))],
      hasSharedLibrary: makefiles.some(({ buildsSharedLibrary }) => buildsSharedLibrary),
    };
  }

  /** The nearest to `source` comes last, so that its flags win. */
  private makefiles(source: string): Makefile[] {
    return [...new Set([this.root, this.home, path.dirname(source)])].map((folder) => this.tree.makefile(folder));
  }

  private recordedFlags(source: string): string[] | undefined {
    return this.commands.map((commands) => commands.flagsFor(source)).find((flags) => flags !== undefined);
  }

  private addHeader(header: string): void {
    if (this.headers.has(header)) return;
    this.headers.add(header);
    this.root = this.tree.surroundings(this.root).find((folder) => contains(folder, header)) ?? this.root;
    this.absorb(header);
  }

  private absorb(file: string): void {
    const outline = this.tree.outline(file);
    for (const name of outline.declared) this.declared.add(name);
    for (const name of outline.called) this.called.add(name);
    for (const name of outline.defined) this.defined.add(name);
    for (const signature of outline.exported.keys()) this.signatures.add(signature);
    for (const include of outline.includes) {
      const header = this.resolve(file, include);
      if (header === undefined) this.externalHeaders.add(include.name);
      else this.addHeader(header);
    }
  }

  private resolve(from: string, { name, quoted }: Include): string | undefined {
    // The assembler's `.include` looks neither beside the file nor in -iquote folders.
    const searchesLocally = quoted && languageOf(from) !== 'assembly';
    const beside = path.resolve(path.dirname(from), name);
    if (searchesLocally && isFile(beside)) return beside;
    if (!quoted && isSystemHeader(name)) return undefined;

    const known = [...(quoted ? [path.dirname(from)] : []), ...this.quoteFolders, ...this.includeFolders];
    const holdsIt = (candidate: string): boolean => isFile(path.resolve(candidate, name));
    const named = this.namedFolders.find(holdsIt);
    // A library elsewhere on the machine is no part of the project, and may have thousands of headers.
    if (named && !this.tree.surroundings(this.root).some((top) => contains(top, named))) return undefined;
    const folder = named ?? known.find(holdsIt) ?? this.search(from, name, quoted);
    if (folder === undefined) return undefined;
    (searchesLocally ? this.quoteFolders : this.includeFolders).add(folder);
    return path.resolve(folder, name);
  }

  /** The nearest folder from which `name` leads to a file. */
  private search(from: string, name: string, quoted: boolean): string | undefined {
    const suffix = path.sep + path.normalize(name);
    const around = this.tree.surroundings(this.root);
    // <zlib.h> is most likely the system's, so only quotes justify a look into neighbouring projects.
    for (const top of quoted && !isSystemHeader(name) ? around : [this.root]) {
      const matches = this.tree.filesUnder(top).filter((file) => file.endsWith(suffix));
      const nearest = best(matches, (file) => [distance(path.dirname(from), file)]);
      if (nearest !== undefined) return nearest.slice(0, -suffix.length);
    }
    return around.find((folder) => isFile(path.resolve(folder, name)));
  }

  /** The program's headers that `file` includes too. */
  private sharedHeaders(file: string): string[] {
    return this.tree.outline(file).includes.flatMap(({ name }) => {
      const beside = path.resolve(path.dirname(file), name);
      if (isFile(beside)) return this.headers.has(beside) ? [beside] : [];
      return [...this.headers].filter((header) => header.endsWith(path.sep + path.normalize(name)));
    });
  }

  private isNeeded(file: string): boolean {
    const { exported, hasMain } = this.tree.outline(file);
    // A library may have a `main` of its own for testing.
    if (hasMain && !this.sharedHeaders(file).some((header) => stem(header) === stem(file))) return false;
    const names = [...exported.values()];
    const isWanted = (name: string): boolean =>
      this.declared.has(name) || (this.called.has(name) && path.dirname(file) === this.home);
    if (names.some((name) => isWanted(name) && !this.defined.has(name))) return true;
    if (hasMain) return false;

    // Overloads, methods of the same name and definitions made by macros hide from the test above.
    const shared = this.sharedHeaders(file);
    if (shared.length === 0 || [...exported.keys()].some((signature) => this.signatures.has(signature))) return false;
    const addsOverload = languageOf(file) === 'c++' && names.some(isWanted);
    return addsOverload || shared.some((header) => stem(header) === stem(file));
  }

  private nextSource(): string | undefined {
    if (this.declared.size + this.called.size + this.headers.size === 0) return undefined;
    const candidates = this.tree.filesUnder(this.root).filter((file) => languageOf(file) && !this.sources.has(file));
    const included = new Set([...this.sources, ...candidates].flatMap((file) => this.includedSources(file)));
    const needed = candidates.filter((file) => !this.headers.has(file) && this.isNeeded(file));
    const texts = [this.root, this.home].map((folder) => this.tree.makefile(folder).text);
    const makefileWords = new Set(
      texts
        .join(' ')
        .toLowerCase()
        .split(/[\s/()=:]+/),
    );
    return best(needed, (file) => [
      Number(included.has(file)),
      Number(this.tree.outline(file).hasMain),
      Number(otherPlatform.test(path.relative(this.root, file))),
      Number(this.recordedFlags(file) === undefined),
      Number(!makefileWords.has(path.basename(file).toLowerCase())),
      distance(this.home, file),
      path.basename(file).length,
    ]);
  }

  private includedSources(file: string): string[] {
    const names = this.tree.outline(file).includes.map(({ name }) => name);
    return names.filter(languageOf).map((name) => path.resolve(path.dirname(file), name));
  }
}

function projectOf(main: string, options: FindOptions, tree: SourceTree): Project {
  const finder = new ProjectFinder(tree, main, options);
  if (options.sources) for (const source of options.sources) finder.addSource(source);
  else finder.addNeededSources();
  return finder.result();
}

/** All paths are absolute. They keep the links that `main` has, unless more of the project is found without them. */
export function findProject(main: string, options: FindOptions = {}, tree = new SourceTree()): Project {
  const project = projectOf(main, options, tree);
  if (realPath(main) === main) return project;
  const real = projectOf(realPath(main), { ...options, onNotice: undefined }, tree);
  const size = ({ sources, headers }: Project): number => sources.length + headers.length;
  // Files from beside the link may be another project's.
  const staysHome = ({ root, sources }: Project): boolean => root === tree.rootOf(path.dirname(sources[0]));
  const isTied = size(real) === size(project);
  return size(real) > size(project) || (isTied && staysHome(real) && !staysHome(project)) ? real : project;
}

/** The source files under `folder` that hold `main`. */
export function programsIn(folder: string, tree = new SourceTree()): string[] {
  const sources = tree.filesUnder(folder).filter(languageOf);
  return sources.filter((file) => tree.outline(file).hasMain).sort();
}

/** The programs that are built from `file`, each named by the source file that holds its `main`. */
export function programsUsing(file: string, tree = new SourceTree()): string[] {
  if (languageOf(file) && tree.outline(file).hasMain) return [file];
  for (const folder of tree.surroundings(tree.rootOf(path.dirname(file)))) {
    const users = programsIn(folder, tree).filter((main) => {
      const { sources, headers } = findProject(main, {}, tree);
      return [...sources, ...headers].map(realPath).includes(realPath(file));
    });
    if (users.length > 0) return users;
  }
  return realPath(file) === file ? [] : programsUsing(realPath(file), tree);
}
