// Rules on paths. Each takes the system's rules as an argument, so that Windows' can be tested anywhere.

import { realpathSync, statSync } from 'node:fs';
import path from 'node:path';

export function isFile(file: string): boolean {
  try {
    return statSync(file, { throwIfNoEntry: false })?.isFile() === true;
  } catch {
    return false;
  }
}

/** With no links in it, or as it is if it does not exist. */
export function realPath(file: string): string {
  try {
    return withUsualDrive(realpathSync.native(file));
  } catch {
    return file;
  }
}

/** VS Code writes `c:` in some places and `C:` in others. Its own spelling of a file is the first. */
export function withUsualDrive(file: string): string {
  return file.replace(/^[A-Z]:(?=[\\/])/, (drive) => drive.toLowerCase());
}

export function absolutePath(folder: string, file: string, system = path): string {
  return withUsualDrive(system.resolve(folder, file));
}

export function contains(folder: string, file: string, system = path): boolean {
  const relative = system.relative(folder, file);
  return relative.split(system.sep)[0] !== '..' && !system.isAbsolute(relative);
}

export function commonFolder(files: string[]): string {
  let folder = path.dirname(files[0]);
  while (folder !== path.dirname(folder) && !files.every((file) => contains(folder, file)))
    folder = path.dirname(folder);
  return folder;
}

/** The number of steps from one folder to another. */
export function distance(from: string, to: string): number {
  const relative = path.relative(from, to);
  return relative === '' ? 0 : relative.split(path.sep).length;
}

/** Splits on either separator, since the path may have been written on another system. */
export function partsOf(file: string): string[] {
  return path.posix
    .normalize(withUsualDrive(file).replaceAll('\\', '/'))
    .split('/')
    .filter((part) => part !== '' && part !== '.');
}

export function isSameName(a: string | undefined, b: string | undefined, platform = process.platform): boolean {
  const ignoresCase = platform === 'win32' || platform === 'darwin';
  return a === b || (ignoresCase && a?.toLowerCase() === b?.toLowerCase());
}

/** How many names the two paths share at their ends. */
export function commonSuffix(first: string, second: string, platform = process.platform): number {
  const [a, b] = [partsOf(first).reverse(), partsOf(second).reverse()];
  const different = a.findIndex((part, index) => !isSameName(part, b[index], platform));
  return different < 0 ? a.length : different;
}

/** Those of `files` that have the name of `wanted`, and whose paths end most like it. */
export function mostAlike(wanted: string, files: readonly string[]): string[] {
  const name = partsOf(wanted).at(-1) ?? '';
  const namesakes = files.filter((file) => isSameName(file.slice(-name.length), name));
  const likeness = namesakes.map((file) => commonSuffix(wanted, file));
  const greatest = likeness.reduce((a, b) => Math.max(a, b), 1);
  return namesakes.filter((_, index) => likeness[index] === greatest);
}

/** Where a command of this name may be, in the order of PATH. */
export function placesOnPath(name: string, platform = process.platform, searchPath = process.env.PATH ?? ''): string[] {
  const system = platform === 'win32' ? path.win32 : path.posix;
  const folders = searchPath.split(system.delimiter).map((folder) => folder.replace(/^"(.*)"$/, '$1'));
  const files = system.isAbsolute(name)
    ? [name]
    : folders.filter((folder) => system.isAbsolute(folder)).map((folder) => system.join(folder, name));
  // A Windows file with no extension is a script for another shell, which cannot be started.
  return platform === 'win32' && !/\.(exe|cmd)$/i.test(name) ? files.map((file) => `${file}.exe`) : files;
}

export function locate(name: string): string[] {
  return placesOnPath(name).filter(isFile);
}
