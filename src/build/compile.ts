import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import * as l10n from '@vscode/l10n';
import { BuildCache } from './cache';
import { CleanCopy } from './clean-copy';
import { parseDependencies, parseDiagnostics } from './diagnostics';
import { BuildError, type Diagnostic } from './errors';
import { compileArguments, type FlagContext, linkArguments, linkedFiles } from './flags';
import { languageOf } from './languages';
import { isFile } from './paths';
import type { Project } from './project';
import { everyHeaderSource, ucontextSource } from './supplements';
import { type Compiler, type Driver, driverFor, findCompiler, runCompiler } from './toolchain';
import { hasZigLibraries, markZigLibraries, withoutLibraryWarnings } from './zig';

export interface CompileSettings {
  userFlags: readonly string[];
  /** Where the compiler runs, and so what relative paths in `userFlags` mean. */
  cwd: string;
  onProgress?: (message: string) => void;
  onNotice?: (text: string) => void;
  signal?: AbortSignal;
}

const undefinedName = /undefined (?:reference to [`']|symbol: )(\w+)/g;
const ucontextRoutine = /^(get|set|make|swap)context$/;

export interface BuildResult {
  /** Absolute path of the ELF file. */
  executable: string;
  /** Whether a compiler ran. */
  compiled: boolean;
  /** Warnings, also those of files that needed no compiling this time. */
  diagnostics: Diagnostic[];
}

/** What one run of the compiler left. `file` is absent if it failed. */
interface Product {
  file?: string;
  output: string;
}

async function mapInParallel<T, R>(items: T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  // Waiting for every worker means that no compiler outlives a failed or cancelled build.
  const outcomes = await Promise.allSettled(Array.from({ length: availableParallelism() }, worker));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  return results;
}

function undefinedNames(output: string): string[] {
  return Array.from(output.matchAll(undefinedName), (match) => match[1]);
}

class Compilation {
  private readonly cache: BuildCache;
  private readonly context: FlagContext;
  private compiled = false;

  constructor(
    private readonly project: Project,
    private readonly compiler: Compiler,
    private readonly settings: CompileSettings,
  ) {
    const { userFlags, cwd } = settings;
    this.cache = new BuildCache([project.sources[0], userFlags, cwd]);
    const copy = CleanCopy.of([...project.sources, ...project.headers], this.cache);
    this.context = { project, compiler, userFlags, copy };
  }

  async run(): Promise<BuildResult> {
    const objects = await mapInParallel(this.project.sources, (source) => this.compileSource(source));
    let output = objects.map((object) => object.output).join('');
    const files = objects.flatMap(({ file }) => file ?? []);
    if (files.length < objects.length) throw this.failure('compile', output);

    const program = await this.link(files);
    output += program.output;
    if (program.file === undefined) throw this.failure('link', output);
    this.cache.keep(path.dirname(program.file));
    if (this.compiled) this.cache.prune();
    const diagnostics = parseDiagnostics(output, this.settings.cwd);
    return { executable: program.file, compiled: this.compiled, diagnostics };
  }

  private recall(key: unknown): Product | undefined {
    const product = this.cache.recall<Required<Product>>(key);
    return product && isFile(this.cache.keep(product.file)) ? product : undefined;
  }

  private async execute(driver: Driver, args: string[], file: string): Promise<Product> {
    this.compiled = true;
    const result = await runCompiler(this.compiler, driver, [...args, '-o', file], this.settings);
    const output = this.context.copy?.withOriginalPaths(result.output) ?? result.output;
    return result.succeeded && isFile(file) ? { file, output } : { output };
  }

  private async compileSource(source: string): Promise<Product> {
    const { project, settings, cache, compiler } = this;
    const args = compileArguments(this.context, source);
    if (compiler.family !== 'gcc' && project.externalHeaders.includes('bits/stdc++.h')) {
      args.push('-idirafter', cache.folderWith({ 'bits/stdc++.h': everyHeaderSource }));
    }
    // The list of headers is in the key because a new header may hide an old one, with no input having changed.
    const key = [compiler, args, project.headers];
    const known = this.recall(key);
    if (known) return known;

    const startedAt = Date.now();
    const rule = cache.newPath('.d');
    settings.onProgress?.(l10n.t('Compiling {0}', path.relative(project.root, source)));
    const listInputs = ['-MD', '-MT', 'object', '-MF', rule];
    const object = await this.execute(driverFor([source]), [...args, ...listInputs], cache.newPath('.o'));
    if (object.file !== undefined) {
      const reported = isFile(rule) ? parseDependencies(readFileSync(rule, 'utf8'), settings.cwd) : [];
      const unreported = languageOf(source) === 'assembly' ? project.headers : []; // -MD misses `.include`
      cache.remember(key, object, [compiler.file, source, ...reported, ...unreported], startedAt);
    }
    rmSync(rule, { force: true });
    return object;
  }

  private async link(objects: string[]): Promise<Product> {
    const { project, settings, cache, compiler } = this;
    const args = linkArguments(this.context, objects);
    const key = [compiler, args, project.libraries];
    const known = this.recall(key);
    if (known) return known;

    const startedAt = Date.now();
    const { name } = path.parse(project.sources[0]);
    const folder = cache.newPath();
    mkdirSync(folder);
    settings.onProgress?.(l10n.t('Linking {0}', name));
    const program = await this.linkWithWhatIsMissing(args, path.join(folder, name));
    const inputs = [compiler.file, ...linkedFiles(settings.userFlags, settings.cwd).filter(isFile)];
    if (program.file === undefined) rmSync(folder, { recursive: true, force: true });
    else cache.remember(key, program, inputs, startedAt);
    return program;
  }

  /** Only the linker can tell whether this C library has ucontext, or this program needs the Makefile's libraries. */
  private async linkWithWhatIsMissing(args: string[], file: string): Promise<Product> {
    let program = await this.linkOnce(args, file);
    if (undefinedNames(program.output).some((name) => ucontextRoutine.test(name))) {
      const source = path.join(this.cache.folderWith({ 'ucontext.S': ucontextSource }), 'ucontext.S');
      // With no lines, a step passes over them as it does over glibc's.
      const routines = await this.execute('c', ['-g0', '-c', source], this.cache.newPath('.o'));
      if (routines.file === undefined) return routines;
      args = [routines.file, ...args];
      program = await this.linkOnce(args, file);
    }
    if (undefinedNames(program.output).length === 0 || this.project.libraries.length === 0) return program;
    const withLibraries = await this.linkOnce([...args, ...this.project.libraries], file);
    return withLibraries.file === undefined ? program : withLibraries;
  }

  private async linkOnce(args: string[], file: string): Promise<Product> {
    const driver = driverFor(this.project.sources);
    if (this.compiler.family !== 'zig') return this.execute(driver, args, file);
    if (!hasZigLibraries(driver)) {
      this.settings.onNotice?.(
        l10n.t('Zig is compiling its libraries. That takes a few minutes, the first time only.'),
      );
    }
    const program = await this.execute(driver, args, file);
    if (program.file !== undefined || undefinedNames(program.output).length > 0) markZigLibraries(driver);
    return { ...program, output: withoutLibraryWarnings(program.output) };
  }

  private failure(kind: 'compile' | 'link', output: string): BuildError {
    const { root, sources } = this.project;
    const relative = (file: string): string => path.relative(root, file);
    const main = relative(sources[0]);
    if (undefinedNames(output).includes('main')) {
      return new BuildError('target', l10n.t('{0} has no main function. Name the source file that holds main.', main));
    }
    const diagnostics = parseDiagnostics(output, this.settings.cwd);
    const first = diagnostics.find(({ severity }) => severity === 'error');
    const cause = first
      ? `${relative(first.file)}:${first.line}: ${first.message}${first.message.endsWith('?') ? '' : '.'}`
      : l10n.t("see the compiler's output.");
    const summary =
      kind === 'compile'
        ? l10n.t('Cannot compile {0}: {1}', main, cause)
        : l10n.t(
            'Cannot link {0}: {1} It was built from {2}. If that list is wrong or a library is missing, set "sources" or "compilerFlags".',
            main,
            cause,
            sources.map(relative).join(', '),
          );
    return new BuildError(kind, summary, output, diagnostics);
  }
}

/** One compiler builds all of a program, so that its objects agree on the C library. */
export async function compileProject(project: Project, settings: CompileSettings): Promise<BuildResult> {
  const compiler = await findCompiler(driverFor(project.sources), settings.signal);
  return new Compilation(project, compiler, settings).run();
}
