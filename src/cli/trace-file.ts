import { closeSync, openSync, writeFileSync } from 'node:fs';
import { blankEvent, EventKind } from '../coroutines/log/events';
import type { Debuggee } from '../debugger/debuggee';
import { TraceEventWriter } from '../views/timeline/trace-events';

const BUFFERED_CHARACTERS = 1 << 18;

/** A `.json` trace, which is written while the program runs and so has every switch. */
export class TraceFile {
  private readonly descriptor: number;
  private readonly writer: TraceEventWriter;
  private unwritten = '';
  private next = 0;

  constructor(
    file: string,
    title: string,
    private readonly debuggee: Debuggee,
  ) {
    this.descriptor = openSync(file, 'w');
    this.writer = new TraceEventWriter(title, (text) => {
      this.unwritten += text;
      if (this.unwritten.length > BUFFERED_CHARACTERS) this.flush();
    });
  }

  /** Call it before the log drops what it has not taken. */
  catchUp(): void {
    const { log } = this.debuggee.pictures;
    for (const event = blankEvent(); this.next < log.end; this.next++) {
      const { kind, other } = log.read(this.next, event);
      this.writer.add(event, kind >= EventKind.finished ? log.texts.get(other) : undefined);
    }
  }

  close(): void {
    const { machine, stackless } = this.debuggee;
    const threads = new Map(stackless.threads().map((thread) => [thread.id, thread]));
    this.catchUp();
    this.writer.end(machine.elapsed, (id) => threads.get(id)?.name);
    this.flush();
    closeSync(this.descriptor);
  }

  private flush(): void {
    writeFileSync(this.descriptor, this.unwritten);
    this.unwritten = '';
  }
}
