import { closeSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import path from 'node:path';
import { cacheRoot } from './cache';
import { type BuildResult, Compilation } from './compile';
import { BuildError, isSystemError } from './errors';
import { isHeader, languageOf } from './languages';
import { findProject, programsIn, programsUsing } from './project';
import { contains, isFile, SourceTree } from './tree';

export type { BuildResult } from './compile';
export { BuildError, type Diagnostic } from './errors';
export { copyExample, listExamples } from './examples';
export { programsIn, programsUsing } from './project';

export interface BuildOptions {
  /** The files to compile with the target, instead of those found. A file name may hold `*`. */
  sources?: readonly string[];
  /** Passed after `-g -O0`, so they win. */
  compilerFlags?: readonly string[];
  /** What relative paths in the target and the two settings above start from. The default is the current folder. */
  baseFolder?: string;
  /** Told of each compile and link as it starts. An unchanged project reports nothing. */
  onProgress?: (message: string) => void;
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
  const problem = files.length > 0 ? 'is not a C, C++ or assembly source file' : 'does not exist';
  throw new BuildError('target', `${pattern} ${problem}. Correct it in "sources".`);
}

function notAProgram(problem: string, programs: string[], baseFolder: string): BuildError {
  const shorten = (file: string): string => (contains(baseFolder, file) ? path.relative(baseFolder, file) : file);
  const names = programs.slice(0, 5).map(shorten);
  const choices = names.length > 0 ? `: ${names.join(', ')}${programs.length > names.length ? ', …' : ''}` : '.';
  return new BuildError('target', `${problem}. Name an executable, or the source file that holds main${choices}`);
}

async function resolve(file: string, baseFolder: string, options: BuildOptions): Promise<BuildResult> {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) throw notAProgram(`${file} does not exist`, [], baseFolder);
  if (stats.isDirectory()) throw notAProgram(`${file} is a folder`, programsIn(file), baseFolder);
  if (!stats.isFile()) throw notAProgram(`${file} is not a regular file`, [], baseFolder);
  // What is wrong with any other file is for the ELF reader to say.
  if (isElf(file) || !isSourceOrHeader(file)) return { executable: file, compiled: false, diagnostics: [] };

  const tree = new SourceTree();
  if (isHeader(file)) throw notAProgram(`${file} is a header`, programsUsing(file, tree), baseFolder);
  const listed = options.sources?.flatMap((source) => expandSource(path.resolve(baseFolder, source)));
  const hasMain = tree.outline(file).hasMain;
  if (!hasMain && !listed) {
    const users = programsUsing(file, tree);
    if (users.length > 0) throw notAProgram(`${file} has no main function`, users, baseFolder);
  }
  // A pattern such as src/*.cpp also matches the other programs of the folder.
  const sources = listed?.filter((source) => !(hasMain && tree.outline(source).hasMain));
  const project = findProject(file, sources, tree);
  const { compilerFlags: flags = [], onProgress, signal } = options;
  const cwd = flags.length > 0 ? baseFolder : project.root;
  return new Compilation(project, { flags, cwd, onProgress, signal }).run();
}

/**
 * Gives the executable for a TARGET. A source file that holds `main` is built, outside its tree; any other file is
 * returned as it is. Every failure is a `BuildError`.
 */
export async function buildTarget(target: string, options: BuildOptions = {}): Promise<BuildResult> {
  const baseFolder = path.resolve(options.baseFolder ?? '.');
  try {
    return await resolve(path.resolve(baseFolder, target), baseFolder, options);
  } catch (error) {
    if (!isSystemError(error)) throw error;
    const inCache = contains(cacheRoot(), error.path ?? cacheRoot()) || error.syscall === 'mkdir';
    const advice = inCache ? 'Set COROSCOPE_CACHE to a folder that you can write to' : 'Check its path and permissions';
    throw new BuildError('files', `Cannot use ${error.path ?? target} (${error.code}). ${advice}.`);
  }
}
