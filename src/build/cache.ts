// Several builds may share a folder at once, with no lock: a file appears only by rename, when it is whole, and an
// object or a program never changes under its name.

import { createHash, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';

const day = 24 * 60 * 60 * 1000;
const oldBuildsKeptFor = day;
const unusedProjectsKeptFor = 30 * day;
const digestPattern = /^[0-9a-f]{16}$/;

export function cacheRoot(platform = process.platform, env = process.env, home = homedir()): string {
  const { join } = platform === 'win32' ? path.win32 : path.posix;
  if (env.COROSCOPE_CACHE) return path.resolve(env.COROSCOPE_CACHE);
  if (platform === 'win32') return join(env.LOCALAPPDATA || join(home, 'AppData', 'Local'), 'coroscope');
  if (platform === 'darwin') return join(home, 'Library', 'Caches', 'coroscope');
  return join(env.XDG_CACHE_HOME || join(home, '.cache'), 'coroscope');
}

/** A hash of the bundle's inputs, which the bundler puts in. Source that is run as it is has none. */
declare const BUILD_ID: string | undefined;

/** Where the emulator may keep translated code between runs. */
export function cacheLocation(): { root: string; version: string } | undefined {
  return typeof BUILD_ID === 'string' ? { root: cacheRoot(), version: BUILD_ID } : undefined;
}

function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
}

/** Tools that copy or unpack files set the modification time at will, but cannot set the change time. */
function stampOf(file: string): { stamp: string; changedAt: number } {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (!stats) return { stamp: 'missing', changedAt: Infinity };
  return { stamp: `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`, changedAt: Math.floor(stats.ctimeMs) };
}

function removeOlderThan(age: number, files: string[]): void {
  for (const file of files) {
    try {
      if (fs.statSync(file).mtimeMs < Date.now() - age) fs.rmSync(file, { recursive: true, force: true });
    } catch {
      // Another build removed it first, or it is in use. It only takes up room.
    }
  }
}

interface Memo<T> {
  value: T;
  inputs: [file: string, stamp: string][];
}

/** The folder of one program's builds, outside the user's tree. */
export class BuildCache {
  readonly folder: string;
  /** What this build has used, and so must stay. */
  private readonly inUse = new Set<string>();

  constructor(identity: unknown) {
    this.folder = path.join(cacheRoot(), 'builds', digest(identity));
    fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    fs.utimesSync(this.folder, new Date(), new Date());
  }

  /** A path that no other build will use. */
  newPath(suffix = ''): string {
    return this.keep(path.join(this.folder, digest(randomUUID()) + suffix));
  }

  keep(file: string): string {
    this.inUse.add(file);
    return file;
  }

  /** A folder that holds just these texts, by their relative names. */
  folderWith(texts: Record<string, string>): string {
    const folder = this.keep(path.join(this.folder, digest(texts)));
    if (Object.keys(texts).every((name) => fs.existsSync(path.join(folder, name)))) return folder;
    for (const [name, text] of Object.entries(texts)) {
      const [draft, file] = [this.newPath(), path.join(folder, name)];
      fs.writeFileSync(draft, text);
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.renameSync(draft, file);
    }
    return folder;
  }

  /** What was remembered for `key`, unless one of its input files has changed since. */
  recall<T>(key: unknown): T | undefined {
    try {
      const { value, inputs } = JSON.parse(fs.readFileSync(this.memoPath(key), 'utf8')) as Memo<T>;
      return inputs.every(([file, stamp]) => stampOf(file).stamp === stamp) ? value : undefined;
    } catch {
      return undefined;
    }
  }

  /** Remembers nothing if an input changed after `startedAt`, since the tool may have read the older text. */
  remember<T>(key: unknown, value: T, inputs: string[], startedAt: number): void {
    const stamps = inputs.map(stampOf);
    if (stamps.some(({ changedAt }) => changedAt > startedAt)) return;
    const memo: Memo<T> = { value, inputs: inputs.map((file, index) => [file, stamps[index].stamp]) };
    const draft = this.newPath();
    fs.writeFileSync(draft, JSON.stringify(memo));
    fs.renameSync(draft, this.memoPath(key));
  }

  /** Older builds stay for a while, because a debug session may still be reading one. */
  prune(): void {
    const entries = (folder: string): string[] => fs.readdirSync(folder).map((name) => path.join(folder, name));
    const unused = entries(this.folder).filter((entry) => !this.inUse.has(entry));
    removeOlderThan(oldBuildsKeptFor, unused);
    const projects = entries(path.dirname(this.folder)).filter((entry) => digestPattern.test(path.basename(entry)));
    removeOlderThan(unusedProjectsKeptFor, projects);
  }

  private memoPath(key: unknown): string {
    return this.keep(path.join(this.folder, `${digest(key)}.json`));
  }
}
