import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import path from 'node:path';
import type { PackStore } from '../../jit/pack';

/** The per-user cache, and which build of Coroscope is using it. */
export interface CacheLocation {
  readonly root: string;
  readonly version: string;
}

/** Each rebuild of a program leaves a file behind. Past this many, the less recently used half goes. */
const MOST_FILES = 200;
const CHECKSUM_SIZE = 20;

function checksum(contents: Uint8Array): Buffer {
  return createHash('sha1').update(contents).digest();
}

/**
 * Compiled code that is kept between runs. Several may share the folder, since a file appears only by rename. A file
 * that is damaged, or a folder that cannot be written, costs only time.
 */
export class CacheFolder implements PackStore {
  private readonly folder: string;

  constructor(private readonly location: CacheLocation) {
    this.folder = path.join(location.root, 'code');
  }

  read(name: string): Buffer | undefined {
    const file = this.fileOf(name);
    const stored = attempt(() => fs.readFileSync(file));
    const contents = stored?.subarray(CHECKSUM_SIZE);
    if (!contents || !checksum(contents).equals(stored!.subarray(0, CHECKSUM_SIZE))) return undefined;
    attempt(() => fs.utimesSync(file, new Date(), new Date()));
    return contents;
  }

  write(name: string, contents: Uint8Array): void {
    const file = this.fileOf(name);
    attempt(() => {
      fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      fs.writeFileSync(`${file}.${process.pid}`, Buffer.concat([checksum(contents), contents]));
      fs.renameSync(`${file}.${process.pid}`, file);
      this.prune();
    });
  }

  private fileOf(name: string): string {
    return path.join(this.folder, `${this.location.version}-${name}`);
  }

  private prune(): void {
    const files = fs.readdirSync(this.folder).map((name) => path.join(this.folder, name));
    if (files.length <= MOST_FILES) return;
    const byUse = files
      .map((file) => ({ file, usedAt: fs.statSync(file).mtimeMs }))
      .sort((a, b) => b.usedAt - a.usedAt);
    for (const { file } of byUse.slice(MOST_FILES / 2)) fs.rmSync(file, { force: true });
  }
}

/** The cache's path as written and as resolved. It is made first, so that a guest cannot put a link in its place. */
export function pathsOfCache({ root }: CacheLocation): string[] {
  attempt(() => fs.mkdirSync(root, { recursive: true }));
  return [root, attempt(() => fs.realpathSync.native(root)) ?? root];
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
