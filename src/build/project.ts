// Finds the files of one program the way a linker pulls members from an archive: start from the file with `main`,
// follow its includes, and add a source file when it defines a name that the files so far only declare.
// So a folder may hold several programs, spare copies and unrelated exercises.

import path from 'node:path';
import { isSystemHeader, languageOf } from './languages';
import type { Include } from './outline';
import { contains, distance, isFile, SourceTree } from './tree';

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
  makefileText: string;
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

  constructor(
    private readonly tree: SourceTree,
    main: string,
  ) {
    this.home = path.dirname(main);
    this.root = tree.rootOf(this.home);
    this.addSource(main);
  }

  addSource(file: string): void {
    this.sources.add(file);
    this.absorb(file);
  }

  addNeededSources(): void {
    for (let next = this.nextSource(); next !== undefined; next = this.nextSource()) this.addSource(next);
  }

  result(): Project {
    return {
      root: this.root,
      sources: [...this.sources],
      headers: [...this.headers],
      quoteFolders: [...this.quoteFolders].filter((folder) => !this.includeFolders.has(folder)),
      includeFolders: [...this.includeFolders],
      externalHeaders: [...this.externalHeaders],
      makefileText: this.makefileText(),
    };
  }

  private makefileText(): string {
    return [...new Set([this.home, this.root])].map((folder) => this.tree.makefileText(folder)).join('\n');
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
      if (header === undefined || this.headers.has(header)) continue;
      this.headers.add(header);
      this.root = this.tree.surroundings(this.root).find((folder) => contains(folder, header)) ?? this.root;
      this.absorb(header);
    }
  }

  private resolve(from: string, { name, quoted }: Include): string | undefined {
    // The assembler's `.include` looks neither beside the file nor in -iquote folders.
    const searchesLocally = quoted && languageOf(from) !== 'assembly';
    const beside = path.resolve(path.dirname(from), name);
    if (searchesLocally && isFile(beside)) return beside;
    if (!quoted && isSystemHeader(name)) return undefined;

    const known = [...(quoted ? [path.dirname(from)] : []), ...this.quoteFolders, ...this.includeFolders];
    const folder = known.find((candidate) => isFile(path.resolve(candidate, name))) ?? this.search(from, name, quoted);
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
    if (hasMain) return false;
    const names = [...exported.values()];
    const isWanted = (name: string): boolean =>
      this.declared.has(name) || (this.called.has(name) && path.dirname(file) === this.home);
    if (names.some((name) => isWanted(name) && !this.defined.has(name))) return true;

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
    const makefileWords = new Set(this.makefileText().split(/[\s/()=:]+/));
    return best(needed, (file) => [
      Number(included.has(file)),
      Number(otherPlatform.test(path.relative(this.root, file))),
      Number(!makefileWords.has(path.basename(file))),
      distance(this.home, file),
      path.basename(file).length,
    ]);
  }

  private includedSources(file: string): string[] {
    const names = this.tree.outline(file).includes.map(({ name }) => name);
    return names.filter(languageOf).map((name) => path.resolve(path.dirname(file), name));
  }
}

/** With `sources`, only headers are looked for. All paths are absolute. */
export function findProject(main: string, sources?: readonly string[], tree = new SourceTree()): Project {
  const finder = new ProjectFinder(tree, main);
  if (sources) for (const source of sources) finder.addSource(source);
  else finder.addNeededSources();
  return finder.result();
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
      const { sources, headers } = findProject(main, undefined, tree);
      return sources.includes(file) || headers.includes(file);
    });
    if (users.length > 0) return users;
  }
  return [];
}
