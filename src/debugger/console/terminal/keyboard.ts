import { createInterface, type ReadLineOptions } from 'node:readline';
import type { Completions } from '../completion';
import { HISTORY_SIZE, loadHistory, saveHistory } from './history';
import type { LineSource } from './lines';

const INTERRUPTED = Symbol('Ctrl-C');

/** Undefined is Ctrl-D. */
type Entry = string | undefined | typeof INTERRUPTED;

/**
 * Input from a terminal. It is read only while somebody waits for a line, so what is typed ahead goes to whoever asks
 * next, as under gdb.
 */
export class Keyboard implements LineSource {
  private history = loadHistory();
  /** Lines that came in one burst with an earlier one, and the start of a line after them. */
  private readonly typedAhead: string[] = [];
  private unfinished = '';

  constructor(private readonly interrupt: () => void) {}

  async command(prompt: string, complete?: (line: string) => Completions): Promise<string | undefined> {
    const completer = (line: string): [string[], string] => {
      const { start, names } = complete?.(line) ?? { start: line.length, names: [] };
      return [[...names], line.slice(start)];
    };
    const entry = await this.ask({ prompt, completer, history: [...this.history], historySize: HISTORY_SIZE });
    if (entry === INTERRUPTED) {
      process.stdout.write('Quit\n');
      this.interrupt();
      return '#';
    }
    if (entry?.trim() && entry !== this.history[0]) {
      this.history = [entry, ...this.history].slice(0, HISTORY_SIZE);
      saveHistory(this.history);
    }
    return entry;
  }

  async answer(question: string): Promise<boolean> {
    const lines = question.split('\n');
    const prompt = lines.pop();
    for (const line of lines) process.stdout.write(`${line}\n`);
    for (;;) {
      const entry = await this.ask({ prompt });
      if (typeof entry !== 'string') {
        process.stdout.write('\n');
        return entry === undefined;
      }
      if (/^\s*[yn]/i.test(entry)) return /^\s*y/i.test(entry);
      process.stdout.write('Please answer y or n.\n');
    }
  }

  forProgram(prompt: string, deliver: (bytes: Uint8Array | undefined) => void): () => void {
    return this.read({ prompt }, (entry) => {
      if (entry === INTERRUPTED) this.interrupt();
      else deliver(entry === undefined ? undefined : Buffer.from(`${entry}\n`));
    });
  }

  private ask(options: Partial<ReadLineOptions>): Promise<Entry> {
    return new Promise((resolve) => this.read(options, resolve));
  }

  private read(options: Partial<ReadLineOptions>, deliver: (entry: Entry) => void): () => void {
    const early = this.typedAhead.shift();
    if (early !== undefined) {
      process.stdout.write(`\r${options.prompt}${early}\n`);
      queueMicrotask(() => deliver(early));
      return () => undefined;
    }
    const editor = createInterface({ input: process.stdin, output: process.stdout, ...options });
    let isOver = false;
    const close = (): void => {
      isOver = true;
      editor.close();
    };
    const finish = (entry: Entry): void => {
      if (isOver) return;
      isOver = true;
      // The rest of a pasted text is still being handed to this editor.
      process.nextTick(() => {
        this.unfinished = entry === INTERRUPTED ? '' : editor.line;
        close();
        deliver(entry);
      });
    };
    editor.on('line', (line) => (isOver ? this.typedAhead.push(line) : finish(line)));
    editor.on('SIGINT', () => finish(INTERRUPTED)).on('close', () => finish(undefined));
    editor.on('SIGCONT', () => editor.prompt(true));
    editor.prompt();
    editor.write(this.unfinished);
    return close;
  }
}
