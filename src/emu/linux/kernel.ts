import { posix } from 'node:path';
import { Journal } from '../history/journal';
import { timeless } from '../history/timeless';
import type { MachineListener } from '../machine';
import { Memory } from '../memory/memory';
import { Processor } from '../processor';
import { fail, LimitReached } from './errno';
import { Confinement, type Grant } from './files/confinement';
import { DescriptorTable } from './files/descriptors';
import { InputFile, StandardInput, StandardOutput } from './files/devices';
import { FileSystem } from './files/file-system';
import { Host } from './host/host';
import { CacheFolder } from './host/cache-folder';
import { PHYSICAL_MEMORY, PROCESS_ID, USER_ID } from './identity';
import { AddressSpace } from './mapping/address-space';
import { describeOutputLimit } from './messages';
import type { LaunchOptions, Limits } from './options';
import { Random } from './random';
import { defaultResources, Resource } from './resources';
import { Signal } from './signals/names';
import { SignalCode, type SignalInfo, Signals } from './signals/signals';
import { Scheduler } from './threads/scheduler';
import { Thread } from './threads/thread';
import { Clock } from './time/clock';
import { Timers } from './time/timers';
import { UserMemory } from './user-memory';

const RandomStream = { guest: 1, turns: 2 } as const;
const MOST_NOTICES = 20;
const FIRST_PIPE_INODE = 2 ** 16;
export const THREAD_NAME_LENGTH = 15;

/** A launch's settings once they are checked. Paths are the guest's, except for the sysroot. */
export interface Setup {
  readonly programPath: string;
  readonly commandLine: readonly string[];
  readonly environment: readonly string[];
  readonly cwd: string;
  readonly grants: readonly Grant[];
  readonly guarded: readonly string[];
  readonly sysroot?: string;
  readonly seed: number;
  readonly limits: Limits;
}

/** A signal that the guest sends to itself. */
export function ownSignal(signal: number, code: number = SignalCode.user): SignalInfo {
  return { signal, code, source: (BigInt(USER_ID) << 32n) | BigInt(PROCESS_ID) };
}

/**
 * The state of the guest's kernel, which system calls work on. It holds no closure and no suspended call, and reaches
 * the outside only through `host`.
 */
export class Kernel {
  readonly listeners = timeless(new Set<MachineListener>());
  readonly journal = new Journal();
  readonly resources = defaultResources();
  readonly descriptors = new DescriptorTable(this.resources[Resource.files]);
  readonly commandLine: readonly string[];
  readonly environment: readonly string[];
  readonly limits: Limits;
  /** Its answers go into the journal, and in a replay come from there. */
  readonly host: Host;
  /** For what is no part of the run. */
  readonly realHost: Host;
  readonly memory: Memory;
  readonly processor: Processor;
  readonly user: UserMemory;
  readonly random: Random;
  readonly clock: Clock;
  readonly scheduler: Scheduler;
  readonly signals: Signals;
  readonly timers: Timers;
  readonly space: AddressSpace;
  readonly fileSystem: FileSystem;
  readonly input: StandardInput;

  ending?: { status: number; signal?: number };
  /** What the process ends with if its threads leave one by one. */
  mainThreadStatus = 0;
  nextThreadId = PROCESS_ID + 1;
  nextPipeInode = FIRST_PIPE_INODE;
  outputLeft: number;
  /** Nanoseconds that the clock jumped under a polling loop, and that the host has not yet waited for. */
  jumpedTime = 0;
  private readonly notices = timeless(new Set<string>());
  private readonly onNotice: LaunchOptions['onNotice'];

  constructor(
    setup: Setup,
    outside: Pick<LaunchOptions, 'stdin' | 'stdout' | 'stderr' | 'onNotice' | 'cache' | 'timing'>,
  ) {
    this.commandLine = setup.commandLine;
    this.environment = setup.environment;
    this.limits = setup.limits;
    this.outputLeft = setup.limits.output;
    this.onNotice = outside.onNotice;
    this.realHost = timeless(new Host(outside));
    this.host = this.journal.inFrontOf(this.realHost);
    this.memory = new Memory(setup.limits.memory);
    this.processor = new Processor(this.memory, outside.cache && new CacheFolder(outside.cache), outside.timing);
    this.memory.pageListener = this.processor.timing;
    this.user = new UserMemory(this.memory);
    this.random = new Random(setup.seed, RandomStream.guest);
    this.clock = new Clock(this.processor, setup.seed);
    const main = new Thread(PROCESS_ID, posix.basename(setup.commandLine[0]).slice(0, THREAD_NAME_LENGTH));
    const turns = new Random(setup.seed, RandomStream.turns);
    this.scheduler = new Scheduler(main, this.processor, this.clock, turns, this.listeners);
    this.signals = new Signals(this.scheduler);
    this.timers = new Timers(this.clock, this.signals);
    this.space = new AddressSpace(this);
    const confinement = new Confinement(this, setup.grants, setup.guarded, setup.sysroot);
    this.fileSystem = new FileSystem(this, confinement, setup.cwd, setup.programPath);
    this.input = new StandardInput(this, outside.stdin?.isTerminal);
    this.descriptors.add(outside.stdin?.isFile ? new InputFile(this) : this.input);
    this.descriptors.add(new StandardOutput(this, 'stdout', outside.stdout?.isTerminal));
    this.descriptors.add(new StandardOutput(this, 'stderr', outside.stderr?.isTerminal));
  }

  get thread(): Thread {
    return this.scheduler.current;
  }

  /** The first time at which a wait runs out or a timer fires. */
  get nextEvent(): number {
    return Math.min(this.scheduler.nextDeadline, this.timers.nextExpiry);
  }

  end(status: number, signal?: number): void {
    this.ending = signal === undefined ? { status } : { status, signal };
    this.space.files.writeBackAll();
  }

  notice(message: string): void {
    if (this.notices.has(message) || this.notices.size >= MOST_NOTICES) return;
    this.notices.add(message);
    this.onNotice?.(message);
  }

  /** Counts bytes against the limit, and gives how many of them may be written. */
  allowOutput(length: number): number {
    if (this.outputLeft === 0) throw new LimitReached(describeOutputLimit(this.limits.output));
    const allowed = Math.min(length, this.outputLeft);
    this.outputLeft -= allowed;
    return allowed;
  }

  /** Like Linux, refuse only a single request that could never be met. */
  mayCommit(bytes: number): boolean {
    return bytes <= Math.max(PHYSICAL_MEMORY, Math.min(this.limits.memory, 2 ** 40));
  }

  breakPipe(): never {
    this.signals.send(ownSignal(Signal.PIPE), this.thread);
    return fail('EPIPE');
  }
}
