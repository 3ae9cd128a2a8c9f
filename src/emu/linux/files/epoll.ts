import { OpenFile, OpenFlag, Poll } from './open-file';

const ONE_SHOT = 1 << 30;
const EDGE_TRIGGERED = 1 << 31;

export interface Interest {
  readonly file: OpenFile;
  readonly events: number;
  readonly data: bigint;
  /** The file's `edges` when it was last reported. */
  reportedEdges?: number;
}

function readyEvents({ file, events, reportedEdges }: Interest): number {
  const ready = file.poll() & (events | Poll.error | Poll.hangUp);
  return events & EDGE_TRIGGERED && reportedEdges === file.edges ? 0 : ready;
}

export class Epoll extends OpenFile {
  private readonly byDescriptor = new Map<number, Interest>();

  constructor() {
    super('anon_inode:[eventpoll]', OpenFlag.readWrite);
  }

  /** By descriptor. A file leaves when it is closed. */
  get interests(): Map<number, Interest> {
    for (const [fd, { file }] of this.byDescriptor) if (file.isClosed) this.byDescriptor.delete(fd);
    return this.byDescriptor;
  }

  override get awaitsInput(): boolean {
    return this.armed().some(([, { file }]) => file.awaitsInput);
  }

  override get readyAt(): number {
    return this.armed().reduce((time, [, { file }]) => Math.min(time, file.readyAt), Infinity);
  }

  override poll(): number {
    return this.armed().some(([, interest]) => readyEvents(interest) !== 0) ? Poll.in : 0;
  }

  /** Whether the file is this one, or is watched by it at any depth. */
  reaches(file: OpenFile): boolean {
    const watched = [...this.interests.values()].map((interest) => interest.file);
    return file === this || watched.some((inner) => inner instanceof Epoll && inner.reaches(file));
  }

  /** Those reported go to the back, so that none starves. */
  collect(most: number): { events: number; data: bigint }[] {
    const found: { events: number; data: bigint }[] = [];
    for (const [fd, interest] of this.armed()) {
      if (found.length === most) break;
      const events = readyEvents(interest);
      if (events === 0) continue;
      found.push({ events, data: interest.data });
      interest.reportedEdges = interest.file.edges;
      this.byDescriptor.delete(fd);
      this.byDescriptor.set(fd, interest);
    }
    return found;
  }

  private armed(): [number, Interest][] {
    return [...this.interests].filter(
      ([, { events, reportedEdges }]) => !(events & ONE_SHOT) || reportedEdges === undefined,
    );
  }
}
