import { readFileSync } from 'node:fs';
import path from 'node:path';
import { type Language, languageOf } from './languages';
import { languageOfStandard, makefileFlags } from './makefile';
import type { Project } from './project';

const defaultStandard = { c: ['-std=gnu17'], 'c++': ['-std=gnu++2a'], assembly: [] };
const preprocessorLine = /^\s*#(include|define|ifn?def|if)\b/m;
const linkerInput = /^(?!-).*\.(a|o|so(\.\d+)*)$/;
const linkerOnly = /^(-[lL].|-Wl,|-fuse-ld=|-(static|static-pie|static-lib.*|no-pie|pie|rdynamic)$)/;
const librariesByHeader: [RegExp, string][] = [
  [/^boost\/fiber\//, '-lboost_fiber'],
  [/^boost\/(context|coroutine2|fiber)\//, '-lboost_context'],
];

function appliesTo(language: Language, flag: string): boolean {
  if (linkerOnly.test(flag) || linkerInput.test(flag)) return false;
  if (/^--?std=/.test(flag)) return languageOfStandard(flag) === language;
  return !flag.startsWith('-stdlib=') || language === 'c++';
}

/** A `.S` file that was saved as `.s` still needs the preprocessor. A true `.s` file may have "# if" in a comment. */
function inputLanguage(source: string, language: Language): string {
  if (language !== 'assembly') return language;
  const preprocessed = !source.endsWith('.s') || preprocessorLine.test(readFileSync(source, 'utf8'));
  return preprocessed ? 'assembler-with-cpp' : 'assembler';
}

/** The user's flags come after ours, so that theirs win. Their include folders come first for the same reason. */
export function compileArguments(project: Project, source: string, userFlags: readonly string[]): string[] {
  const language = languageOf(source) ?? 'c';
  const namesFolders = userFlags.some((flag) => flag.startsWith('-I'));
  return [
    ...['-g', '-O0', '-pthread', ...defaultStandard[language]],
    ...[...makefileFlags(project.makefileText, language), ...userFlags].filter((flag) => appliesTo(language, flag)),
    ...project.quoteFolders.flatMap((folder) => [namesFolders ? '-I' : '-iquote', folder]),
    ...project.includeFolders.flatMap((folder) => ['-I', folder]),
    ...['-c', '-x', inputLanguage(source, language), source],
  ];
}

export function linkArguments(project: Project, objects: string[], userFlags: readonly string[]): string[] {
  const libraries = librariesByHeader.filter(([header]) => project.externalHeaders.some((name) => header.test(name)));
  return [
    // Hand-written assembly has no GNU-stack note, which would otherwise draw a warning.
    ...['-pthread', '-Wl,-z,noexecstack', ...objects],
    ...makefileFlags(project.makefileText, 'c').filter((flag) => linkerOnly.test(flag)),
    ...userFlags,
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
