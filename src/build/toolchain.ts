import { readdirSync } from 'node:fs';
import path from 'node:path';
import type { BuildCache } from './cache';
import { BuildError } from './errors';
import { runTool } from './process';
import { isFile } from './tree';

export type Driver = 'c' | 'c++';

const drivers = {
  c: { variable: 'CC', names: ['gcc', 'clang', 'x86_64-linux-gnu-gcc'], title: 'C' },
  'c++': { variable: 'CXX', names: ['g++', 'clang++', 'x86_64-linux-gnu-g++'], title: 'C++' },
};

function searchPath(): string[] {
  return (process.env.PATH ?? '').split(path.delimiter).filter((folder) => path.isAbsolute(folder));
}

function locate(name: string): string[] {
  const files = path.isAbsolute(name) ? [name] : searchPath().map((folder) => path.join(folder, name));
  return files.flatMap((file) => (process.platform === 'win32' ? [file, `${file}.exe`] : [file])).filter(isFile);
}

/** Debian's clang-19 brings no plain `clang`. Newest first. */
function versionsOf(name: string): string[] {
  const versions = searchPath().flatMap((folder) => {
    try {
      return readdirSync(folder).filter((entry) => entry.replace(/-\d+$/, '-') === `${name}-`);
    } catch {
      return [];
    }
  });
  return versions.sort((a, b) => b.localeCompare(a, 'en', { numeric: true }));
}

function* candidates(driver: Driver): Generator<string> {
  const { variable, names } = drivers[driver];
  const chosen = process.env[variable];
  if (chosen) yield* locate(chosen);
  for (const name of names) yield* locate(name);
  for (const name of names) yield* versionsOf(name).flatMap(locate);
}

async function targetOf(compiler: string, cache: BuildCache, signal?: AbortSignal): Promise<string> {
  const key = ['target', compiler];
  const known = cache.recall<string>(key);
  if (known !== undefined) return known;
  const startedAt = Date.now();
  const { succeeded, output } = await runTool(compiler, ['-dumpmachine'], cache.folder, signal);
  if (!succeeded) return 'an unknown target';
  cache.remember(key, output.trim(), [compiler], startedAt);
  return output.trim();
}

/** The first compiler that makes x86-64 Linux programs: $CC or $CXX, then gcc, clang and a cross compiler. */
export async function findCompiler(driver: Driver, cache: BuildCache, signal?: AbortSignal): Promise<string> {
  let unfit = '';
  for (const compiler of candidates(driver)) {
    const target = await targetOf(compiler, cache, signal);
    if (/^x86_64-.*linux/.test(target)) return compiler;
    unfit ||= ` (${compiler} compiles for ${target})`;
  }
  const { title, names } = drivers[driver];
  throw new BuildError(
    'compiler',
    `No ${title} compiler for x86-64 Linux was found on PATH${unfit}. Install ${names[0]} (on Debian or Ubuntu: ` +
      `sudo apt install ${names[0]}), or debug an x86-64 Linux executable that was built elsewhere with -g.`,
  );
}
