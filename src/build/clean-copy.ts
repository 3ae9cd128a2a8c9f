// Compilers read UTF-8 only, and assemblers are stricter still. A project with any other kind of file is compiled from
// a decoded copy in the cache, and every path that the compiler writes is turned back into the user's.

import { readFileSync } from 'node:fs';
import path from 'node:path';
import type { BuildCache } from './cache';
import { languageOf } from './languages';
import { commonFolder, contains } from './paths';
import { decodeText, encodingOf } from './text';

/** The preprocessor copes with a byte-order mark, CR and a missing last newline, but assembly may not pass through it. */
function isFitForTools(file: string, bytes: Buffer): boolean {
  if (encodingOf(bytes) !== 'utf-8') return false;
  const text = bytes.toString();
  const mayBeAssembly = languageOf(file) === 'assembly' || /\.inc$/i.test(file);
  return !/\r(?!\n)/.test(text) && !(mayBeAssembly && /^\uFEFF|[^\n]$/.test(text));
}

export class CleanCopy {
  private constructor(
    private readonly original: string,
    private readonly copy: string,
  ) {}

  /** Nothing if the compiler can read all of `files` as they are. */
  static of(files: string[], cache: BuildCache): CleanCopy | undefined {
    const contents = files.map((file) => readFileSync(file));
    if (files.every((file, index) => isFitForTools(file, contents[index]))) return undefined;
    const original = commonFolder(files);
    const texts = files.flatMap((file, index) =>
      contains(original, file)
        ? [[path.relative(original, file), decodeText(contents[index]).replace(/\n?$/, '\n')]]
        : [],
    );
    return new CleanCopy(original, cache.folderWith(Object.fromEntries(texts)));
  }

  /** So that debug information and `__FILE__` name the user's files. */
  get flags(): string[] {
    return ['debug', 'macro'].map((kind) => `-f${kind}-prefix-map=${this.copy}=${this.original}`);
  }

  /** Where the copy of a file or a folder is. */
  pathOf(file: string): string {
    return contains(this.original, file) ? path.join(this.copy, path.relative(this.original, file)) : file;
  }

  withOriginalPaths(output: string): string {
    return output.replaceAll(this.copy, () => this.original);
  }
}
