export const MAIN_THREAD_ID = 1;

/** The one counter behind every thread's id, whatever its kind. An id is never given twice. */
export class ThreadIds {
  private last = 0;

  next(): number {
    return ++this.last;
  }
}
