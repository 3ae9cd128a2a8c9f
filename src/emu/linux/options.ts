import type { TimingParameters } from '../timing/parameters';
import type { CacheLocation } from './host/cache-folder';

/** The guest's standard input. It is asked only when the guest reads or polls, and must never block the host. */
export interface GuestInput {
  readonly isTerminal: boolean;
  /** All of it is there already. It is read whole when first used, and the guest can seek in it and map it. */
  readonly isFile?: boolean;
  /** At most `length` bytes; none at end of file; undefined if more may come but none is here yet. */
  read(length: number): Uint8Array | undefined;
  /** Calls `wake` once, when `read` may have something new. Gives back a function that cancels the wait. */
  whenReadable(wake: () => void): () => void;
}

export interface GuestOutput {
  /** Makes libc flush each line. */
  readonly isTerminal: boolean;
  /** May keep the bytes. `closed` says that nobody reads any more, and gives the guest SIGPIPE. */
  write(bytes: Uint8Array): void | 'closed';
}

export interface Limits {
  /** Bytes of guest memory in use, not merely mapped. */
  readonly memory: number;
  /** Bytes written to the standard streams and to files. */
  readonly output: number;
  readonly instructions: number;
}

export const DEFAULT_LIMITS: Limits = { memory: 8 * 2 ** 30, output: 2 ** 30, instructions: 1e13 };

export interface LaunchOptions {
  /** An ELF file on the host. */
  readonly program: string;
  readonly args?: readonly string[];
  /** A folder on the host. The default is the current one. */
  readonly cwd?: string;
  /** Added to a small fixed environment. */
  readonly env?: Readonly<Record<string, string>>;
  /** Decides randomness and the turns of threads. The default is 0. */
  readonly seed?: number;
  /** A host folder that holds the guest's /lib, /usr and /etc. The default is the host's own root. */
  readonly sysroot?: string;
  readonly limits?: Partial<Limits>;
  /** Sleeps take no real time. The guest's clock is the same either way. */
  readonly skipSleeps?: boolean;
  /** The timing model then drives the clock. Without it, each instruction takes a nanosecond. */
  readonly timing?: TimingParameters;
  /** More host folders or files that the guest may read. */
  readonly readable?: readonly string[];
  /** More host folders or files that the guest may read and write. */
  readonly writable?: readonly string[];
  /** Where translated code is kept between runs. The guest can never write there. */
  readonly cache?: CacheLocation;
  /** The default is at end of file. */
  readonly stdin?: GuestInput;
  /** The default for these two throws the bytes away. */
  readonly stdout?: GuestOutput;
  readonly stderr?: GuestOutput;
  /** Told once, in one line, of each thing that the guest is refused: a missing system call, a path outside. */
  readonly onNotice?: (message: string) => void;
}

/** The program cannot be started. The message is written for the user. */
export class LaunchError extends Error {
  override readonly name = 'LaunchError';
}
