import type { GuestInput } from './options';

/** Standard input that the host feeds: from a file, a stream, or a user's typing. */
export class InputQueue implements GuestInput {
  isFile = false;
  private readonly chunks: Uint8Array[] = [];
  private readonly wakers = new Set<() => void>();
  private hasEnded = false;

  constructor(readonly isTerminal = false) {}

  /** Input from a file that holds these bytes. */
  static of(bytes: Uint8Array): InputQueue {
    const input = new InputQueue();
    input.isFile = true;
    input.push(bytes);
    input.end();
    return input;
  }

  push(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.chunks.push(bytes);
    this.wakeAll();
  }

  end(): void {
    this.hasEnded = true;
    this.wakeAll();
  }

  read(length: number): Uint8Array | undefined {
    const [first] = this.chunks;
    if (!first) return this.hasEnded ? new Uint8Array() : undefined;
    if (first.length > length) this.chunks[0] = first.subarray(length);
    else this.chunks.shift();
    return first.subarray(0, length);
  }

  whenReadable(wake: () => void): () => void {
    this.wakers.add(wake);
    return () => this.wakers.delete(wake);
  }

  private wakeAll(): void {
    const wakers = [...this.wakers];
    this.wakers.clear();
    for (const wake of wakers) wake();
  }
}
