import type { LineSource } from './lines';

const NEWLINE = 0x0a;

/** Input from a pipe or a file. A program that reads takes the lines that follow the command that ran it. */
export class PipedLines implements LineSource {
  private buffered = Buffer.alloc(0);
  private opened?: NodeJS.ReadStream;
  private hasEnded = false;
  private waiter?: (bytes: Buffer | undefined) => void;

  /** @param hasCommands False if all of the input is the program's. */
  constructor(
    private readonly write: (text: string) => void,
    private readonly hasCommands: boolean,
  ) {}

  async command(prompt: string): Promise<string | undefined> {
    this.write(prompt);
    const bytes = await new Promise<Buffer | undefined>((resolve) => this.wait(resolve));
    return bytes?.toString().replace(/\r?\n$/, '');
  }

  async answer(): Promise<undefined> {}

  forProgram(_prompt: string, deliver: (bytes: Uint8Array | undefined) => void): () => void {
    this.wait(deliver);
    return () => (this.waiter = undefined);
  }

  private wait(waiter: (bytes: Buffer | undefined) => void): void {
    this.waiter = waiter;
    // The program asks in the middle of a system call, which must return before it is answered.
    queueMicrotask(() => this.serve());
  }

  private serve(): void {
    const { waiter, buffered, hasEnded } = this;
    const lineLength = buffered.indexOf(NEWLINE) + 1;
    const length = (this.hasCommands && lineLength) || (this.hasCommands && !hasEnded ? 0 : buffered.length);
    if (!waiter) return void this.opened?.pause();
    if (length === 0 && !hasEnded) return void this.stream.resume();
    this.waiter = undefined;
    this.buffered = buffered.subarray(length);
    waiter(length > 0 ? buffered.subarray(0, length) : undefined);
  }

  private get stream(): NodeJS.ReadStream {
    const end = (): void => {
      this.hasEnded = true;
      this.serve();
    };
    const receive = (bytes: Buffer): void => {
      this.buffered = Buffer.concat([this.buffered, bytes]);
      this.serve();
    };
    return (this.opened ??= process.stdin.on('data', receive).on('end', end).on('error', end));
  }
}
