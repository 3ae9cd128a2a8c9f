import { readFileSync } from 'node:fs';
import path from 'node:path';
import type { CleanCopy } from './clean-copy';
import { isOptimisationFlag, isStandardFlag, languageOfStandard, pathFlagOf } from './command-line';
import { type Language, languageOf } from './languages';
import type { Project } from './project';
import { decodeText } from './text';
import { type Compiler, linksStatically } from './toolchain';
import { zigFlags } from './zig';

const defaultStandard = { c: ['-std=gnu17'], 'c++': ['-std=gnu++2a'], assembly: [] };
const standardWithoutCoroutines = /^-std=gnu\+\+(98|0\w|1\w)$/;
const needsPreprocessor = /^\s*#(include|define|ifn?def|if)\b|^\s*#\s*include\s*["<]|^[^#"\n]*\/\//m;
const linkerInput = /^(?!-).*\.(a|o|so(\.\d+)*)$/;
const linkerOnly = /^(-[lL].|-Wl,|-fuse-ld=|-(static|static-pie|static-lib.*|no-pie|pie|rdynamic)$)/;
const librariesByHeader: [RegExp, string][] = [
  [/^boost\/fiber\//, '-lboost_fiber'],
  [/^boost\/(context|coroutine2|fiber)\//, '-lboost_context'],
];

/** gcc 13 and older only warn of these, so labs do them: a function goes to `makecontext` with no cast. */
const toleratedInC = ['implicit-function-declaration', 'implicit-int', 'int-conversion', 'incompatible-pointer-types'];

export interface FlagContext {
  project: Project;
  compiler: Compiler;
  /** From the launch settings, with absolute paths. */
  userFlags: readonly string[];
  copy?: CleanCopy;
}

function appliesTo(language: Language, flag: string): boolean {
  if (linkerOnly.test(flag) || linkerInput.test(flag)) return false;
  if (isStandardFlag(flag)) return languageOfStandard(flag) === language;
  if (flag === '-fgnu89-inline') return language === 'c';
  return !/^-(stdlib=|fpermissive$|fno-rtti$)/.test(flag) || language === 'c++';
}

/** A `.S` file that was saved as `.s` still needs the preprocessor. A true `.s` file may have "# if" in a comment. */
function inputLanguage(source: string, language: Language): string {
  if (language !== 'assembly') return language;
  const preprocessed = !source.endsWith('.s') || needsPreprocessor.test(decodeText(readFileSync(source)));
  return preprocessed ? 'assembler-with-cpp' : 'assembler';
}

/** Ours and the project's, such that code written for one compiler passes another. */
function dialectFlags({ project, compiler: { family } }: FlagContext, source: string, language: Language): string[] {
  const own = project.flags.get(source) ?? [];
  const flags = [...(family === 'zig' ? zigFlags : []), ...defaultStandard[language]];
  if (language === 'c') flags.push(...toleratedInC.map((warning) => `-Wno-error=${warning}`));
  if (language === 'c' && family === 'zig' && project.hasSharedLibrary) flags.push('-fcommon');
  if (language !== 'c++') return [...flags, ...own];
  const usesCoroutines = project.externalHeaders.includes('coroutine');
  if (family === 'gcc') return [...flags, ...(usesCoroutines ? ['-fcoroutines'] : []), ...own];
  const accepted = own.filter((flag) => !(usesCoroutines && standardWithoutCoroutines.test(flag)));
  return [...flags, '-Wno-error=c++11-narrowing', ...accepted];
}

/** A header is looked for in the clean copy first. */
function redirected(flag: string, copy: CleanCopy | undefined): string[] {
  const named = pathFlagOf(flag);
  if (!named) return [flag];
  const { option, file, isFolder } = named;
  const places = new Set([copy?.pathOf(file) ?? file, ...(isFolder ? [file] : [])]);
  return [...places].flatMap((place) => [option, place]);
}

/** The user's flags come after ours, so that theirs win. Their include folders come first for the same reason. */
export function compileArguments(context: FlagContext, source: string): string[] {
  const { project, userFlags, copy } = context;
  const language = languageOf(source) ?? 'c';
  const dialect = dialectFlags(context, source, language);
  const isFolder = (flag: string): boolean => pathFlagOf(flag)?.isFolder === true;
  const flags = [...dialect.filter((flag) => !isFolder(flag)), ...userFlags, ...dialect.filter(isFolder)];
  const quoteOption = flags.some((flag) => flag.startsWith('-I')) ? '-I' : '-iquote';
  const found = [
    ...project.quoteFolders.map((folder) => quoteOption + folder),
    ...project.includeFolders.map((folder) => `-I${folder}`),
  ];
  const all = [...flags, ...found.filter((flag) => !flags.includes(flag))];
  return [
    ...['-g', '-O0', '-pthread'],
    ...all.filter((flag) => appliesTo(language, flag)).flatMap((flag) => redirected(flag, copy)),
    // A header that a macro names is not in the copy.
    ...(copy ? ['-iquote', path.dirname(source), ...copy.flags] : []),
    ...['-c', '-x', inputLanguage(source, language), copy?.pathOf(source) ?? source],
  ];
}

export function linkArguments({ project, compiler, userFlags }: FlagContext, objects: string[]): string[] {
  const libraries = librariesByHeader.filter(([header]) => project.externalHeaders.some((name) => header.test(name)));
  return [
    // Hand-written assembly has no GNU-stack note, which would otherwise draw a warning.
    ...['-pthread', '-Wl,-z,noexecstack', ...objects],
    // As a program's definition hides a shared library's. Zig has no such option.
    ...(project.hasSharedLibrary && compiler.family !== 'zig' ? ['-Wl,--allow-multiple-definition'] : []),
    ...(compiler.family === 'zig' ? zigFlags : []),
    ...(linksStatically(compiler) ? ['-static'] : []),
    ...new Set([...project.flags.values()].flat().filter((flag) => linkerOnly.test(flag))),
    // Zig would build its libraries again for each level of optimisation.
    ...userFlags.filter((flag) => compiler.family !== 'zig' || !isOptimisationFlag(flag)),
    ...libraries.map(([, flag]) => flag),
    ...['-lm', '-ldl'],
  ];
}

/** Files that the user's flags may bring into the link, so that a change to one links again. */
export function linkedFiles(userFlags: readonly string[], cwd: string): string[] {
  const values = (option: string): string[] =>
    userFlags.flatMap((flag, at) => (flag.startsWith(option) ? [flag.slice(2) || (userFlags[at + 1] ?? '')] : []));
  const archives = values('-L').flatMap((folder) => values('-l').map((name) => path.join(folder, `lib${name}.a`)));
  return [...userFlags.filter((flag) => linkerInput.test(flag)), ...archives].map((file) => path.resolve(cwd, file));
}
