import { type Command, InvalidArgumentError } from 'commander';
import type { BuildOptions } from '../build';
import { cacheLocation } from '../build/cache';
import { languageOf } from '../build/languages';
import { isFile } from '../build/paths';
import type { LaunchOptions } from '../emu/linux';
import { timingParameters } from '../emu/timing/parameters';
import { report } from './errors';

/** The options of every command that runs a TARGET. */
export interface GuestFlags {
  cwd?: string;
  env?: Record<string, string>;
  seed?: number;
  sysroot?: string;
  skipSleeps?: boolean;
  timing?: boolean;
  timingParameter?: Record<string, string>;
  readable?: string[];
  writable?: string[];
  maxMemory?: number;
  maxOutput?: number;
  maxInstructions?: number;
  source?: string[];
  compilerFlag?: string[];
}

function parseAmount(text: string, thousand: number, examples: string): number {
  if (text === 'unlimited') return Infinity;
  const match = /^(\d+(?:\.\d+)?(?:e\d+)?)(?:([KMGT])(?:i?B)?)?$/i.exec(text);
  if (!match) throw new InvalidArgumentError(`Give a number such as ${examples}, or "unlimited".`);
  const power = match[2] ? 'KMGT'.indexOf(match[2].toUpperCase()) + 1 : 0;
  return Math.floor(Number(match[1]) * thousand ** power);
}

export const parseSize = (text: string): number => parseAmount(text, 1024, '512M or 16G');
const parseCount = (text: string): number => parseAmount(text, 1000, '500M or 1e12');
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function parseSeed(text: string): number {
  if (!/^-?\d+$/.test(text) || !Number.isSafeInteger(Number(text)))
    throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

export function parsePair(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const equals = text.indexOf('=');
  if (equals < 1) throw new InvalidArgumentError('Write it as NAME=VALUE.');
  return { ...earlier, [text.slice(0, equals)]: text.slice(equals + 1) };
}

/** A question cannot wait for the build, by when the debugger or the program has the terminal. */
async function prepareCompiler(command: Command): Promise<void> {
  const [target] = command.processedArgs as string[];
  if (!languageOf(target) || !isFile(target)) return;
  const doctor = await import('./doctor');
  await doctor.prepareCompiler(target, command.getOptionValue('installZig') === true);
}

/** Adds TARGET, its arguments and `GuestFlags`. Everything after TARGET goes to the guest. */
export function addGuestOptions(command: Command): Command {
  return command
    .argument('<target>', 'an ELF file, or the source file that holds main')
    .argument('[args...]', "the program's arguments")
    .passThroughOptions()
    .option('--cwd <folder>', "the program's working folder, which it may read and write")
    .option('--env <name=value>', 'set a variable of its environment (repeatable)', parsePair)
    .option('--seed <number>', 'decides randomness and the turns of threads (default: 0)', parseSeed)
    .option('--sysroot <folder>', 'take /lib, /usr and /etc from this folder')
    .option('--skip-sleeps', "take no real time over sleeps; the program's clock is unchanged")
    .option('--timing', "drive the program's clock by a model of caches and memory")
    .option('--timing-parameter <name=value>', 'change that model, such as l3Size=32M (repeatable)', parsePair)
    .option('--readable <path>', 'let it read this folder or file too (repeatable)', collect)
    .option('--writable <path>', 'let it read and write this folder or file too (repeatable)', collect)
    .option('--max-memory <size>', 'limit the memory that it uses (default: 8G)', parseSize)
    .option('--max-output <size>', 'limit what it writes to streams and files (default: 1G)', parseSize)
    .option('--max-instructions <count>', 'limit the instructions that it runs (default: 10T)', parseCount)
    .option('--source <file>', 'build with this file, instead of those found (repeatable)', collect)
    .option('--compiler-flag <flag>', 'pass this to the compiler (repeatable)', collect)
    .option('--install-zig', 'if there is no compiler, install Zig from npm without asking')
    .hook('preAction', prepareCompiler);
}

export function buildOptionsFrom(flags: GuestFlags): BuildOptions {
  return { sources: flags.source, compilerFlags: flags.compilerFlag, onNotice: report };
}

/** All but the standard streams and the notices. */
export function launchOptionsFrom(program: string, args: string[], flags: GuestFlags): LaunchOptions {
  const { cwd, env, seed, sysroot, skipSleeps, readable, writable } = flags;
  const limits = { memory: flags.maxMemory, output: flags.maxOutput, instructions: flags.maxInstructions };
  const timing = flags.timing || flags.timingParameter ? timingParameters(flags.timingParameter) : undefined;
  const cache = cacheLocation();
  return { program, args, cwd, env, seed, sysroot, skipSleeps, timing, readable, writable, limits, cache };
}
