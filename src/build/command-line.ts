// Picks from somebody's compiler command the flags that decide what the source means. It is a list of what is allowed:
// warnings are Coroscope's to choose, and a flag such as -fplugin would run a stranger's code.

import path from 'node:path';
import { parse } from 'shell-quote';
import type { Language } from './languages';
import { isFile } from './paths';

const pathOption = /^(-I|-isystem|-iquote|-idirafter|-include|-imacros)(?!-)(.*)$/s;
const headerOption = /^-(include|imacros)$/;
const macroFlag = /^-[DU][A-Za-z_]/;
const standardFlag = /^--?std=(c|gnu)(\+\+)?\d\w$/;
const dialectFlag = new RegExp(
  '^-(masm=intel|mno-red-zone|no-pie|m(sse[\\d.]+|ssse3|popcnt|cx16)|f(no-)?(common|(un)?signed-char|gnu89-inline)|' +
    'f(permissive|wrapv|ms-extensions|short-enums)|fno-(stack-protector|strict-aliasing|exceptions|rtti|builtin))$',
);

/** Stands for text that only `make` or a shell could work out. A flag that holds it is dropped. */
export const unknownText = '\uFFFD';

export function languageOfStandard(flag: string): Language {
  return flag.includes('++') ? 'c++' : 'c';
}

export function isOptimisationFlag(flag: string): boolean {
  return /^-O[0-3sg]?$/.test(flag);
}

export function isStandardFlag(flag: string): boolean {
  return /^--?std=/.test(flag);
}

/** On Windows a backslash escapes only a quote, and single quotes are plain text. */
export function splitCommand(command: string, isWindows = false): string[] {
  if (isWindows) {
    const words = command.match(/(?:\\"|"(?:\\"|[^"])*"|[^\s"])+/g) ?? [];
    return words.map((word) => word.replace(/\\(")|"/g, '$1'));
  }
  try {
    const words = parse(command, () => unknownText);
    return words.flatMap((word) => (typeof word === 'string' ? word : 'pattern' in word ? word.pattern : []));
  } catch {
    return [];
  }
}

/** A header that is not where the path leads is left for the compiler to search for. */
function withPath(option: string, file: string, resolve: (file: string) => string): string {
  const resolved = resolve(file);
  return option + (headerOption.test(option) && !isFile(resolved) ? file : resolved);
}

/** Each flag comes out as one word, with `resolve` applied to a path in it. */
export function meaningfulFlags(words: readonly string[], resolve: (file: string) => string): string[] {
  const flags: string[] = [];
  for (let at = 0; at < words.length; at++) {
    const word = /^-[DU]$/.test(words[at]) ? words[at] + (words[++at] ?? '') : words[at];
    const [, option, attached] = pathOption.exec(word) ?? [];
    if (word === '-Xclang') at++;
    else if (option !== undefined) flags.push(withPath(option, attached || (words[++at] ?? unknownText), resolve));
    // The GNU dialect accepts whatever the strict one does.
    else if (standardFlag.test(word)) flags.push(word.replace(/^--?std=(c|gnu)/, '-std=gnu'));
    else if (macroFlag.test(word) || isOptimisationFlag(word) || dialectFlag.test(word)) flags.push(word);
  }
  return flags.filter((flag) => !flag.includes(unknownText) && !flag.includes('`'));
}

/** A flag that names a header or a folder of them. */
export interface PathFlag {
  option: string;
  file: string;
  isFolder: boolean;
}

export function pathFlagOf(flag: string): PathFlag | undefined {
  const [, option, file] = pathOption.exec(flag) ?? [];
  return file && path.isAbsolute(file) ? { option, file, isFolder: !headerOption.test(option) } : undefined;
}

/** Joins each option that takes a path to that path, made absolute. All other flags stay as they are. */
export function withResolvedPaths(words: readonly string[], resolve: (file: string) => string): string[] {
  const flags: string[] = [];
  for (let at = 0; at < words.length; at++) {
    const [, option, attached] = pathOption.exec(words[at]) ?? [];
    const file = option === undefined ? undefined : attached || words[++at];
    flags.push(file === undefined ? (words[at] ?? option) : withPath(option, file, resolve));
  }
  return flags;
}
