import { fstatSync, readSync, type Stats, writeSync } from 'node:fs';
import type { GuestInput, GuestOutput } from '../emu/linux';

const LARGEST_READ = 2 ** 20;
/** A larger file is streamed, and looks like a pipe. */
const LARGEST_COPIED_FILE = 2 ** 28;

function statsOf(fd: number): Stats | undefined {
  try {
    return fstatSync(fd);
  } catch {
    return undefined;
  }
}

/** Node's tty module takes a while to load, and only a character device can be a terminal. */
function isTerminal(fd: number): boolean {
  return statsOf(fd)?.isCharacterDevice() === true && process.getBuiltinModule('node:tty').isatty(fd);
}

/** Undefined if it would block. Any other failure is the end of the input. */
function readNow(length: number): Uint8Array | undefined {
  const bytes = Buffer.allocUnsafe(Math.min(length, LARGEST_READ));
  try {
    return bytes.subarray(0, readSync(0, bytes));
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EAGAIN' ? undefined : new Uint8Array();
  }
}

/** A pipe, a socket or a terminal. Nothing is taken from it until the guest asks. */
class StreamInput implements GuestInput {
  private opened?: NodeJS.ReadStream;
  private hasEnded = false;

  constructor(readonly isTerminal: boolean) {}

  read(length: number): Uint8Array | undefined {
    const { stream } = this;
    if (stream.readableLength > 0) return stream.read(Math.min(length, stream.readableLength));
    if (this.hasEnded) return new Uint8Array();
    // Opening the stream made a POSIX pipe non-blocking. Asking it directly finds what is there without a turn of
    // the event loop, so a guest that polls sees the same in every run.
    if (!this.isTerminal && process.platform !== 'win32') return readNow(length);
    stream.read(0);
    return undefined;
  }

  whenReadable(wake: () => void): () => void {
    const events = ['readable', 'end', 'error'];
    for (const event of events) this.stream.on(event, wake);
    return () => events.forEach((event) => this.stream.off(event, wake));
  }

  private get stream(): NodeJS.ReadStream {
    const end = (): void => void (this.hasEnded = true);
    return (this.opened ??= process.stdin.on('end', end).on('error', end));
  }
}

function hostInput(): GuestInput {
  const stats = statsOf(0);
  const terminal = isTerminal(0);
  if (terminal || stats?.isFIFO() || stats?.isSocket()) return new StreamInput(terminal);
  const isFile = stats?.isFile() === true && stats.size <= LARGEST_COPIED_FILE;
  return {
    isTerminal: false,
    isFile,
    read: (length) => readNow(length) ?? new Uint8Array(),
    whenReadable: () => () => {},
  };
}

/** Like the guest's own `write`, it returns only when the bytes are taken. */
function hostOutput(fd: number): GuestOutput {
  const write = (bytes: Uint8Array): void | 'closed' => {
    for (let done = 0; done < bytes.length;) {
      try {
        done += writeSync(fd, bytes, done);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return 'closed';
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      }
    }
  };
  return { isTerminal: isTerminal(fd), write };
}

/** This process's standard streams, as a guest's. */
export function hostStreams(): { stdin: GuestInput; stdout: GuestOutput; stderr: GuestOutput } {
  return { stdin: hostInput(), stdout: hostOutput(1), stderr: hostOutput(2) };
}
