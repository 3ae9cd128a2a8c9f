import { readFileSync, statSync } from 'node:fs';
import { decodeText } from '../../build/text';
import type { SourceLocation } from '../api';
import { DebuggerError } from '../errors';
import type { ConsoleState } from './state';

/** Source text, and where `list` has got to. */
export class Listing {
  size = 10;
  /** The line that the program last stopped at, or that was last listed. */
  private place: SourceLocation | undefined;
  /** Undefined when the next `list` should be around `place`. */
  private shown: { first: number; last: number } | undefined;
  private readonly files = new Map<string, string[] | undefined>();

  constructor(private readonly state: ConsoleState) {}

  /** The files may have been edited for a new build. */
  forgetFiles(): void {
    this.files.clear();
  }

  /** The default file and line: at first, those of `main`. */
  here(): SourceLocation | undefined {
    const { breakpoints } = this.state.session;
    return (this.place ??= breakpoints.locate({ kind: 'function', name: '::main' }).locations[0]?.source);
  }

  moveTo(source: SourceLocation): void {
    this.place = source;
    this.shown = undefined;
  }

  /** `12\ttext`. */
  lineText(source: SourceLocation, line = source.line): string {
    const lines = this.linesOf(source);
    if (!lines) return `${line}\t${source.name}: No such file or directory.`;
    return line > lines.length ? this.outOfRange(source, line) : `${line}\t${lines[line - 1]}`;
  }

  showStop(source: SourceLocation, prefix = ''): void {
    this.moveTo(source);
    this.state.print(prefix + this.lineText(source));
  }

  showAround(source: SourceLocation): void {
    this.showRange(source, Math.max(1, source.line - Math.floor(this.size / 2)));
  }

  showRange(source: SourceLocation, first: number, wantedLast = first + this.size - 1): void {
    const lines = this.linesOf(source);
    if (!lines) throw new DebuggerError(this.lineText(source, first));
    if (first > lines.length) throw new DebuggerError(this.outOfRange(source, first));
    const last = Math.min(wantedLast, lines.length);
    for (let line = first; line <= last; line++) this.state.print(this.lineText(source, line));
    this.place = { ...source, line: last };
    this.shown = { first, last };
  }

  showNext(): void {
    if (this.shown) this.showRange(this.known(), this.shown.last + 1);
    else this.showAround(this.known());
  }

  showPrevious(): void {
    const source = this.known();
    const end = this.shown?.first ?? source.line;
    if (end <= 1) throw new DebuggerError(`Already at the start of ${source.name}.`);
    this.showRange(source, Math.max(1, end - this.size), end - 1);
  }

  private known(): SourceLocation {
    const source = this.here();
    if (!source) throw new DebuggerError('No source file is known. Compile the program with -g.');
    return source;
  }

  private outOfRange(source: SourceLocation, line: number): string {
    return `Line number ${line} out of range; ${source.name} has ${this.linesOf(source)?.length} lines.`;
  }

  private linesOf({ path }: SourceLocation): string[] | undefined {
    if (!this.files.has(path)) this.files.set(path, readLines(path));
    return this.files.get(path);
  }
}

function readLines(file: string): string[] | undefined {
  try {
    // The name is the guest's, and a device or a pipe may never end.
    if (!statSync(file).isFile()) return undefined;
    return decodeText(readFileSync(file)).replace(/\n$/, '').split('\n');
  } catch {
    return undefined;
  }
}
