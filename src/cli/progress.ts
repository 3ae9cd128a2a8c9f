import { writeSync } from 'node:fs';

/** In milliseconds. A log gets a line now and then; a terminal has one line that changes. */
const QUIET_START = 1500;
const INTERVALS = { terminal: 200, log: 5000 };
const CLEAR_LINE = '\r\x1b[K';

/** Says on standard error how far a long run has come. */
export class Progress {
  private due = performance.now() + QUIET_START;
  private isShown = false;
  private isInLine = false;

  constructor(private readonly isTerminal: boolean) {}

  update(describe: () => string): void {
    const now = performance.now();
    if (now < this.due || this.isInLine) return;
    this.due = now + (this.isTerminal ? INTERVALS.terminal : INTERVALS.log);
    this.isShown = this.isTerminal;
    this.write(this.isTerminal ? `${CLEAR_LINE}coroscope: ${describe()}` : `coroscope: ${describe()}\n`);
  }

  clear(): void {
    if (this.isShown) this.write(CLEAR_LINE);
    this.isShown = false;
  }

  /** The program is about to write these to the terminal. A line that it leaves open, such as a prompt, is kept. */
  makeWayFor(bytes: Uint8Array): void {
    this.clear();
    if (bytes.length > 0) this.isInLine = bytes[bytes.length - 1] !== 0x0a;
  }

  private write(text: string): void {
    try {
      writeSync(2, text);
    } catch {
      // Nobody is reading, which is no reason to lose the run.
    }
  }
}
