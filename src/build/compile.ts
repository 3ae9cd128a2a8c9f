import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { BuildCache } from './cache';
import { parseDependencies, parseDiagnostics } from './diagnostics';
import { BuildError, type Diagnostic } from './errors';
import { compileArguments, linkArguments, linkedFiles } from './flags';
import { languageOf } from './languages';
import { runTool } from './process';
import type { Project } from './project';
import { type Driver, findCompiler } from './toolchain';
import { isFile } from './tree';

export interface CompileSettings {
  flags: readonly string[];
  /** Where the compiler runs, and so what relative paths in `flags` mean. */
  cwd: string;
  onProgress?: (message: string) => void;
  signal?: AbortSignal;
}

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

export class Compilation {
  private readonly cache: BuildCache;
  private readonly compilers = new Map<Driver, Promise<string>>();
  private readonly mainDriver: Driver;
  private compiled = false;

  constructor(
    private readonly project: Project,
    private readonly settings: CompileSettings,
  ) {
    this.cache = new BuildCache([project.sources[0], settings.flags, settings.cwd]);
    this.mainDriver = project.sources.some((source) => languageOf(source) === 'c++') ? 'c++' : 'c';
  }

  async run(): Promise<BuildResult> {
    const objects = await mapInParallel(this.project.sources, (source) => this.compile(source));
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

  private compiler(driver: Driver): Promise<string> {
    const compiler = this.compilers.get(driver) ?? findCompiler(driver, this.cache, this.settings.signal);
    this.compilers.set(driver, compiler);
    return compiler;
  }

  private recall(key: unknown): Product | undefined {
    const product = this.cache.recall<Required<Product>>(key);
    return product && isFile(this.cache.keep(product.file)) ? product : undefined;
  }

  private async execute(message: string, compiler: string, args: string[], file: string): Promise<Product> {
    this.compiled = true;
    this.settings.onProgress?.(message);
    const { cwd, signal } = this.settings;
    const { succeeded, output } = await runTool(compiler, [...args, '-o', file], cwd, signal);
    return succeeded && isFile(file) ? { file, output } : { output };
  }

  private async compile(source: string): Promise<Product> {
    const { project, settings, cache } = this;
    const compiler = await this.compiler(languageOf(source) === 'c' ? 'c' : this.mainDriver);
    const args = compileArguments(project, source, settings.flags);
    // The list of headers is in the key because a new header may hide an old one, with no input having changed.
    const key = [compiler, args, project.headers];
    const known = this.recall(key);
    if (known) return known;

    const startedAt = Date.now();
    const rule = cache.newPath('.d');
    const message = `Compiling ${path.relative(project.root, source)}`;
    const listInputs = ['-MD', '-MT', 'object', '-MF', rule];
    const object = await this.execute(message, compiler, [...args, ...listInputs], cache.newPath('.o'));
    if (object.file !== undefined) {
      const reported = isFile(rule) ? parseDependencies(readFileSync(rule, 'utf8'), settings.cwd) : [];
      const unreported = languageOf(source) === 'assembly' ? project.headers : []; // -MD misses `.include`
      cache.remember(key, object, [compiler, source, ...reported, ...unreported], startedAt);
    }
    rmSync(rule, { force: true });
    return object;
  }

  private async link(objects: string[]): Promise<Product> {
    const { project, settings, cache } = this;
    const compiler = await this.compiler(this.mainDriver);
    const args = linkArguments(project, objects, settings.flags);
    const known = this.recall([compiler, args]);
    if (known) return known;

    const startedAt = Date.now();
    const { name } = path.parse(project.sources[0]);
    const folder = cache.newPath();
    mkdirSync(folder);
    const program = await this.execute(`Linking ${name}`, compiler, args, path.join(folder, name));
    const inputs = [compiler, ...linkedFiles(settings.flags, settings.cwd).filter(isFile)];
    if (program.file === undefined) rmSync(folder, { recursive: true, force: true });
    else cache.remember([compiler, args], program, inputs, startedAt);
    return program;
  }

  private failure(kind: 'compile' | 'link', output: string): BuildError {
    const { root, sources } = this.project;
    const relative = (file: string): string => path.relative(root, file);
    const main = relative(sources[0]);
    if (/undefined (reference to [`']main'|symbol: main$)/m.test(output)) {
      return new BuildError('target', `${main} has no main function. Name the source file that holds main.`);
    }
    const diagnostics = parseDiagnostics(output, this.settings.cwd);
    const first = diagnostics.find(({ severity }) => severity === 'error');
    const cause = first ? `${relative(first.file)}:${first.line}: ${first.message}` : "see the compiler's output";
    const advice =
      kind === 'link'
        ? ` It was built from ${sources.map(relative).join(', ')}. If that list is wrong or a library is missing, ` +
          'set "sources" or "compilerFlags".'
        : '';
    const summary = `Cannot ${kind} ${main}: ${cause}${cause.endsWith('?') ? '' : '.'}${advice}`;
    return new BuildError(kind, summary, output, diagnostics);
  }
}
