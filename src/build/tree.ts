import { type Dirent, readdirSync, readFileSync, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import path from 'node:path';
import { isHeader, languageOf } from './languages';
import { type Outline, outlineOf } from './outline';

/** Bounds on a search, so that F5 in a huge folder still answers at once. */
const maxDepth = 5;
const maxFolders = 2000;
const maxLevelsUp = 3;
const skippedFolder = /^(\..*|node_modules|CMakeFiles|__MACOSX)$/;
const makefileName = /^(GNUmakefile|[Mm]akefile|CMakeLists\.txt)$/;
const partOfProject = /^(src|source|sources|tests?|examples?|samples?|demos?|apps?|bench|lib|inc|include|asm)$/i;

export function isFile(file: string): boolean {
  try {
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

export function contains(folder: string, file: string): boolean {
  const relative = path.relative(folder, file);
  return relative.split(path.sep)[0] !== '..' && !path.isAbsolute(relative);
}

/** The number of steps from one folder to another. */
export function distance(from: string, to: string): number {
  const relative = path.relative(from, to);
  return relative === '' ? 0 : relative.split(path.sep).length;
}

/** Folders such as the home folder hold unrelated things, so no project spreads over their subfolders. */
function isCommonGround(folder: string): boolean {
  return contains(folder, homedir()) || contains(folder, tmpdir()) || path.dirname(folder) === folder;
}

/** A view of the user's files that reads each folder and file at most once. Unreadable ones look empty. */
export class SourceTree {
  private readonly listings = new Map<string, Dirent[]>();
  private readonly outlines = new Map<string, Outline>();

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
      return isFile(file) ? readFileSync(file, 'utf8') : '';
    } catch {
      return '';
    }
  }

  outline(file: string): Outline {
    let outline = this.outlines.get(file);
    if (!outline) this.outlines.set(file, (outline = outlineOf(file, this.read(file))));
    return outline;
  }

  /** Sources and headers under `root`, shallow ones first. */
  filesUnder(root: string): string[] {
    const files: string[] = [];
    const folders = [{ folder: root, depth: isCommonGround(root) ? maxDepth : 0 }];
    for (const { folder, depth } of folders) {
      for (const entry of this.list(folder)) {
        if (skippedFolder.test(entry.name)) continue;
        const file = path.join(folder, entry.name);
        if (!entry.isDirectory() && (languageOf(file) || isHeader(file))) files.push(file);
        else if (!entry.isFile() && depth < maxDepth && folders.length < maxFolders) {
          folders.push({ folder: file, depth: depth + 1 });
        }
      }
    }
    return files;
  }

  private makefilesIn(folder: string): string[] {
    return this.list(folder).flatMap(({ name }) => (makefileName.test(name) ? [path.join(folder, name)] : []));
  }

  /** The text of the folder's makefiles, less comments. They are only ever read: one course's `make` commits to git. */
  makefileText(folder: string): string {
    const texts = this.makefilesIn(folder).map((file) => this.read(file));
    return texts.join('\n').replace(/#.*/g, '');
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
