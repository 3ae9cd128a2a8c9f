import { type Dirent, readdirSync, readFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import path from 'node:path';
import { CompileCommands } from './compile-commands';
import { isHeader, languageOf } from './languages';
import { Makefile } from './makefile';
import { type Outline, outlineOf } from './outline';
import { contains, isFile, realPath } from './paths';
import { decodeText } from './text';

/** Bounds on a search, so that F5 in a huge folder still answers at once. */
const maxDepth = 5;
const maxFolders = 2000;
const maxLevelsUp = 3;
const skippedFolder = /^(\..*|node_modules|CMakeFiles|__MACOSX)$/;
const makefileName = /^(GNUmakefile|[Mm]akefile|CMakeLists\.txt)$/;
const buildFolder = /^(build.*|out|cmake-build-.*|\.vscode)$/i;
const partOfProject = /^(src|source|sources|tests?|examples?|samples?|demos?|apps?|bench|lib|inc|include|asm)$/i;

/** Folders such as the home folder hold unrelated things, so no project spreads over their subfolders. */
function isCommonGround(folder: string): boolean {
  return contains(folder, homedir()) || contains(folder, tmpdir()) || path.dirname(folder) === folder;
}

/** A view of the user's files that reads each folder and file at most once. Unreadable ones look empty. */
export class SourceTree {
  private readonly listings = new Map<string, Dirent[]>();
  private readonly outlines = new Map<string, Outline>();
  private readonly makefiles = new Map<string, Makefile>();
  private readonly commands = new Map<string, CompileCommands>();

  private list(folder: string): Dirent[] {
    let entries = this.listings.get(folder);
    if (!entries) {
      try {
        entries = readdirSync(folder, { withFileTypes: true });
      } catch {
        entries = [];
      }
      this.listings.set(folder, entries);
    }
    return entries;
  }

  private read(file: string): string {
    try {
      return isFile(file) ? decodeText(readFileSync(file)) : '';
    } catch {
      return '';
    }
  }

  outline(file: string): Outline {
    let outline = this.outlines.get(file);
    if (!outline) this.outlines.set(file, (outline = outlineOf(file, this.read(file))));
    return outline;
  }

  /** Sources and headers under `root`, shallow ones first. A link is followed unless it leads into the search again. */
  filesUnder(root: string): string[] {
    const files: string[] = [];
    const folders = [{ folder: root, depth: isCommonGround(root) ? maxDepth : 0 }];
    const searched = [realPath(root)];
    const leadsElsewhere = (link: string): boolean => {
      const target = realPath(link);
      if (searched.some((folder) => contains(folder, target) || contains(target, folder))) return false;
      searched.push(target);
      return true;
    };
    for (const { folder, depth } of folders) {
      for (const entry of this.list(folder)) {
        if (skippedFolder.test(entry.name)) continue;
        const file = path.join(folder, entry.name);
        if (!entry.isDirectory() && (languageOf(file) || isHeader(file))) files.push(file);
        else if (!entry.isFile() && depth < maxDepth && folders.length < maxFolders) {
          if (entry.isDirectory() || leadsElsewhere(file)) folders.push({ folder: file, depth: depth + 1 });
        }
      }
    }
    return files;
  }

  private makefilesIn(folder: string): string[] {
    return this.list(folder).flatMap(({ name }) => (makefileName.test(name) ? [path.join(folder, name)] : []));
  }

  /** All of the folder's, as one. */
  makefile(folder: string): Makefile {
    let makefile = this.makefiles.get(folder);
    if (!makefile) {
      const texts = this.makefilesIn(folder).map((file) => this.read(file));
      this.makefiles.set(folder, (makefile = new Makefile(folder, texts.join('\n'), (file) => this.read(file))));
    }
    return makefile;
  }

  /** Those in `folder` and above it, and in their build folders. Nearest first. */
  compileCommands(folder: string): CompileCommands[] {
    const places = this.surroundings(folder).flatMap((place) => {
      const builds = this.list(place).flatMap(({ name }) => (buildFolder.test(name) ? [path.join(place, name)] : []));
      return [place, ...builds.flatMap((build) => [build, ...this.subfoldersOf(build)])];
    });
    const files = places.map((place) => path.join(place, 'compile_commands.json')).filter(isFile);
    return files.map((file) => {
      let commands = this.commands.get(file);
      if (!commands) this.commands.set(file, (commands = new CompileCommands(file, this.read(file))));
      return commands;
    });
  }

  private subfoldersOf(folder: string): string[] {
    return this.list(folder).flatMap((entry) => (entry.isDirectory() ? [path.join(folder, entry.name)] : []));
  }

  /** `folder` and those above it that may still be part of its project, nearest first. */
  surroundings(folder: string): string[] {
    const found = [folder];
    while (found.length <= maxLevelsUp && !this.list(folder).some(({ name }) => name === '.git')) {
      folder = path.dirname(folder);
      if (isCommonGround(folder)) break;
      found.push(folder);
    }
    return found;
  }

  /** The top of the project that `folder` is in, as far as makefiles and folder names tell. */
  rootOf(folder: string): string {
    const around = this.surroundings(folder);
    const withMakefile = around.slice(0, 2).find((candidate) => this.makefilesIn(candidate).length > 0);
    if (withMakefile !== undefined && !partOfProject.test(path.basename(withMakefile))) return withMakefile;
    return around.find((candidate) => !partOfProject.test(path.basename(candidate))) ?? folder;
  }
}
