import { fail } from '../errno';
import type { Kernel } from '../kernel';
import { type FileStatus, FileType, madeUpStatus, OpenFile, OpenFlag, Poll } from './open-file';

/** Their numbers on Linux. */
export const DEVICES = { null: 0x103, zero: 0x105, full: 0x107, random: 0x108, urandom: 0x109 } as const;
export type DeviceName = keyof typeof DEVICES;

/** glibc takes this major number for a terminal without asking further. */
const PSEUDO_TERMINAL = 136 << 8;
const LOOK_AHEAD = 4096;

export function deviceStatus(name: DeviceName): FileStatus {
  return madeUpStatus(FileType.device | 0o666, DEVICES[name], DEVICES[name]);
}

export class Device extends OpenFile {
  override position = 0;

  constructor(
    private readonly kernel: Kernel,
    readonly name: DeviceName,
    flags: number,
  ) {
    super(`/dev/${name}`, flags);
  }

  override status(): FileStatus {
    return deviceStatus(this.name);
  }

  override read(length: number): Uint8Array {
    if (this.name === 'random' || this.name === 'urandom') return this.kernel.random.bytes(length);
    return new Uint8Array(this.name === 'null' ? 0 : length);
  }

  override write(bytes: Uint8Array): number {
    return this.name === 'full' ? fail('ENOSPC') : bytes.length;
  }
}

/** Looks like a terminal or like a pipe. */
abstract class StandardStream extends OpenFile {
  constructor(
    protected readonly kernel: Kernel,
    private readonly fd: number,
    private readonly looksLikeTerminal = false,
  ) {
    super(looksLikeTerminal ? 'terminal' : `pipe:[${fd + 2}]`, fd === 0 ? OpenFlag.readOnly : OpenFlag.writeOnly);
  }

  override get isTerminal(): boolean {
    return this.looksLikeTerminal;
  }

  override status(): FileStatus {
    if (this.isTerminal) return madeUpStatus(FileType.device | 0o620, PSEUDO_TERMINAL, PSEUDO_TERMINAL);
    return madeUpStatus(FileType.pipe | 0o600, this.fd + 2);
  }
}

export class StandardInput extends StandardStream {
  /** Taken from the host to answer a poll, and not yet read. Empty stands for the end of the file. */
  private ahead?: Uint8Array;

  constructor(kernel: Kernel, isTerminal?: boolean) {
    super(kernel, 0, isTerminal);
  }

  override get awaitsInput(): boolean {
    return this.ahead === undefined;
  }

  /** Whether `poll` would find something. Asking is no part of the run. */
  get isReady(): boolean {
    return this.ahead !== undefined || this.kernel.realHost.hasInput();
  }

  override get available(): number {
    return this.lookAhead()?.length ?? 0;
  }

  override read(length: number): Uint8Array | undefined {
    const { ahead } = this;
    if (!ahead) return this.kernel.host.readInput(length);
    this.ahead = ahead.length > length ? ahead.subarray(length) : undefined;
    return ahead.subarray(0, length);
  }

  override poll(): number {
    const ahead = this.lookAhead();
    if (!ahead) return 0;
    return ahead.length > 0 ? Poll.in : Poll.in | Poll.hangUp;
  }

  private lookAhead(): Uint8Array | undefined {
    if (!this.ahead) {
      this.ahead = this.kernel.host.readInput(LOOK_AHEAD);
      if (this.ahead) this.edges++;
    }
    return this.ahead;
  }
}

/** Standard input that comes from a file. */
export class InputFile extends OpenFile {
  override position = 0;
  private whole?: Uint8Array;

  constructor(private readonly kernel: Kernel) {
    super('input', OpenFlag.readOnly);
  }

  get contents(): Uint8Array {
    const pieces: Uint8Array[] = [];
    while (!this.whole) {
      const piece = this.kernel.host.readInput(Infinity);
      if (piece?.length) pieces.push(piece);
      else this.whole = Buffer.concat(pieces);
    }
    return this.whole;
  }

  override status(): FileStatus {
    return { ...madeUpStatus(FileType.regular | 0o400, 2), size: this.contents.length };
  }

  override read(length: number, position: number): Uint8Array {
    return this.contents.subarray(position, position + length);
  }
}

export class StandardOutput extends StandardStream {
  constructor(
    kernel: Kernel,
    private readonly stream: 'stdout' | 'stderr',
    isTerminal?: boolean,
  ) {
    super(kernel, stream === 'stdout' ? 1 : 2, isTerminal);
  }

  override write(bytes: Uint8Array): number {
    const count = this.kernel.allowOutput(bytes.length);
    const isRead = this.kernel.host.writeOutput(this.stream, count < bytes.length ? bytes.subarray(0, count) : bytes);
    return isRead ? count : this.kernel.breakPipe();
  }

  override poll(): number {
    return Poll.out;
  }
}
