import { closeSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';
import { cacheRoot } from './cache';
import { withResolvedPaths } from './command-line';
import { type BuildResult, compileProject } from './compile';
import { BuildError, isSystemError } from './errors';
import { isHeader, languageOf } from './languages';
import { absolutePath, contains, isFile, realPath } from './paths';
import { findProject, programsIn, programsUsing } from './project';
import { SourceTree } from './tree';

export type { BuildResult } from './compile';
export { BuildError, type Diagnostic } from './errors';
export { copyExample, listExamples } from './examples';
export { programsIn, programsUsing } from './project';
export { NoCompilerError } from './toolchain';

export interface BuildOptions {
  /** The files to compile with the target, instead of those found. A file name may hold `*`. */
  sources?: readonly string[];
  /** Passed after `-g -O0`, so they win. */
  compilerFlags?: readonly string[];
  /** What relative paths in the target and the two settings above start from. The default is the current folder. */
  baseFolder?: string;
  /** Told of each compile and link as it starts. An unchanged project reports nothing. */
  onProgress?: (message: string) => void;
  /** Told of what the user should know even where progress is not shown. */
  onNotice?: (text: string) => void;
  signal?: AbortSignal;
}

export function isSourceOrHeader(file: string): boolean {
  return languageOf(file) !== undefined || isHeader(file);
}

function isElf(file: string): boolean {
  const magic = Buffer.alloc(4);
  const descriptor = openSync(file, 'r');
  try {
    readSync(descriptor, magic);
  } finally {
    closeSync(descriptor);
  }
  return magic.toString('latin1') === '\x7fELF';
}

function expandSource(pattern: string): string[] {
  const folder = path.dirname(pattern);
  const literals = path.basename(pattern).split('*');
  const matcher = new RegExp(`^${literals.map((text) => text.replace(/\W/g, '\\$&')).join('.*')}$`);
  const names = statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(folder) : [];
  const files = names.filter((name) => matcher.test(name)).map((name) => path.join(folder, name));
  const sources = files.filter((file) => languageOf(file) && isFile(file));
  if (sources.length > 0) return sources.sort();
  const problem =
    files.length > 0
      ? l10n.t('{0} is not a C, C++ or assembly source file', pattern)
      : l10n.t('{0} does not exist', pattern);
  throw new BuildError('target', l10n.t('{0}. Correct it in "{1}".', problem, 'sources'));
}

function notAProgram(problem: string, programs: string[], baseFolder: string): BuildError {
  const shorten = (file: string): string => (contains(baseFolder, file) ? path.relative(baseFolder, file) : file);
  const names = programs.slice(0, 5).map(shorten);
  const choices = names.length > 0 ? `: ${names.join(', ')}${programs.length > names.length ? ', …' : ''}` : '.';
  return new BuildError(
    'target',
    l10n.t('{0}. Name an executable, or the source file that holds main{1}', problem, choices),
  );
}

async function resolve(file: string, baseFolder: string, options: BuildOptions): Promise<BuildResult> {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) throw notAProgram(l10n.t('{0} does not exist', file), [], baseFolder);
  if (stats.isDirectory()) throw notAProgram(l10n.t('{0} is a folder', file), programsIn(file), baseFolder);
  if (!stats.isFile()) throw notAProgram(l10n.t('{0} is not a regular file', file), [], baseFolder);
  // What is wrong with any other file is for the ELF reader to say.
  if (isElf(file) || !isSourceOrHeader(file)) return { executable: file, compiled: false, diagnostics: [] };

  const tree = new SourceTree();
  if (isHeader(file)) throw notAProgram(l10n.t('{0} is a header', file), programsUsing(file, tree), baseFolder);
  const listed = options.sources?.flatMap((source) => expandSource(absolutePath(baseFolder, source)));
  const hasMain = tree.outline(file).hasMain;
  if (!hasMain && !listed) {
    const users = programsUsing(file, tree);
    if (users.length > 0) throw notAProgram(l10n.t('{0} has no main function', file), users, baseFolder);
  }
  // A pattern such as src/*.cpp also matches the other programs of the folder.
  const sources = listed?.filter(
    (source) => realPath(source) !== realPath(file) && !(hasMain && tree.outline(source).hasMain),
  );
  const { compilerFlags = [], onProgress, onNotice, signal } = options;
  const userFlags = withResolvedPaths(compilerFlags, (named) => absolutePath(baseFolder, named));
  const project = findProject(file, { sources, userFlags, onNotice }, tree);
  const cwd = userFlags.length > 0 ? baseFolder : project.root;
  return compileProject(project, { userFlags, cwd, onProgress, onNotice, signal });
}

/**
 * Gives the executable for a TARGET. A source file that holds `main` is built, outside its tree; any other file is
 * returned as it is. Every failure is a `BuildError`.
 */
export async function buildTarget(target: string, options: BuildOptions = {}): Promise<BuildResult> {
  const baseFolder = absolutePath('.', options.baseFolder ?? '.');
  try {
    return await resolve(absolutePath(baseFolder, target), baseFolder, options);
  } catch (error) {
    if (!isSystemError(error)) throw error;
    const inCache = contains(cacheRoot(), error.path ?? cacheRoot()) || error.syscall === 'mkdir';
    const advice = inCache
      ? l10n.t('Set COROSCOPE_CACHE to a folder that you can write to.')
      : l10n.t('Check its path and permissions.');
    throw new BuildError('files', l10n.t('Cannot use {0} ({1}). {2}', error.path ?? target, error.code ?? '', advice));
  }
}
