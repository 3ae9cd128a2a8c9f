/* Files that stand for events: eventfd, timerfd and signalfd. */
import { fail } from '../errno';
import type { Kernel } from '../kernel';
import { Channel } from '../threads/thread';
import { expire, type Schedule } from '../time/timers';
import { longs } from '../user-memory';
import { OpenFile, OpenFlag, Poll } from './open-file';

const LARGEST_COUNT = 2n ** 64n - 2n;
const SIGNAL_RECORD_SIZE = 128;

abstract class EventFile extends OpenFile {
  constructor(
    protected readonly kernel: Kernel,
    kind: string,
    flags: number,
  ) {
    super(`anon_inode:[${kind}]`, OpenFlag.readWrite | (flags & OpenFlag.nonBlocking));
  }

  protected changed(): void {
    this.edges++;
    this.kernel.scheduler.wakeAll(Channel.files);
  }
}

export class CounterFile extends EventFile {
  constructor(
    kernel: Kernel,
    flags: number,
    private count: bigint,
    private readonly isSemaphore: boolean,
  ) {
    super(kernel, 'eventfd', flags);
  }

  override read(length: number): Uint8Array | undefined {
    if (length < 8) fail('EINVAL');
    if (this.count === 0n) return undefined;
    const taken = this.isSemaphore ? 1n : this.count;
    this.count -= taken;
    this.kernel.scheduler.wakeAll(Channel.files);
    return longs(taken);
  }

  override write(bytes: Uint8Array): number {
    const added = bytes.length < 8 ? fail('EINVAL') : Buffer.from(bytes).readBigUInt64LE();
    if (added > LARGEST_COUNT) fail('EINVAL');
    if (this.count + added > LARGEST_COUNT) return 0;
    this.count += added;
    this.changed();
    return 8;
  }

  override poll(): number {
    return (this.count > 0n ? Poll.in : 0) | (this.count < LARGEST_COUNT ? Poll.out : 0);
  }
}

/** It counts expirations when it is looked at, so it costs nothing in between. */
export class TimerFile extends EventFile {
  private schedule: Schedule = { expiry: Infinity, interval: 0 };
  private expirations = 0;

  constructor(
    kernel: Kernel,
    flags: number,
    readonly clockId: number,
  ) {
    super(kernel, 'timerfd', flags);
  }

  override get readyAt(): number {
    return this.expirations > 0 ? Infinity : this.schedule.expiry;
  }

  get currentSchedule(): Schedule {
    this.catchUp();
    return this.schedule;
  }

  arm(schedule: Schedule): void {
    this.schedule = schedule;
    this.expirations = 0;
    this.changed();
  }

  override read(length: number): Uint8Array | undefined {
    if (length < 8) fail('EINVAL');
    this.catchUp();
    const count = this.expirations;
    this.expirations = 0;
    return count === 0 ? undefined : longs(count);
  }

  override poll(): number {
    this.catchUp();
    return this.expirations > 0 ? Poll.in : 0;
  }

  private catchUp(): void {
    const count = expire(this.schedule, this.kernel.clock.now);
    if (count > 0 && this.expirations === 0) this.edges++;
    this.expirations += count;
  }
}

export class SignalFile extends EventFile {
  constructor(
    kernel: Kernel,
    flags: number,
    public mask: bigint,
  ) {
    super(kernel, 'signalfd', flags);
  }

  override read(length: number): Uint8Array | undefined {
    if (length < SIGNAL_RECORD_SIZE) fail('EINVAL');
    const records: Buffer[] = [];
    while ((records.length + 1) * SIGNAL_RECORD_SIZE <= length) {
      const info = this.kernel.signals.take(this.kernel.thread, this.mask);
      if (!info) break;
      const record = Buffer.alloc(SIGNAL_RECORD_SIZE);
      record.writeUInt32LE(info.signal, 0);
      record.writeInt32LE(info.code, 8);
      record.writeBigUInt64LE(info.source, 12);
      record.writeUInt32LE(Number(BigInt.asUintN(32, info.value ?? 0n)), 44);
      record.writeBigUInt64LE(info.value ?? 0n, 48);
      records.push(record);
      this.edges++;
    }
    return records.length > 0 ? Buffer.concat(records) : undefined;
  }

  override poll(): number {
    return this.kernel.signals.pendingFor(this.kernel.thread) & this.mask ? Poll.in : 0;
  }
}
