import { timeless } from './timeless';

const BYTES_PER_ENTRY = 64;

/** What the host gave back or threw. */
export interface Answer {
  readonly question: string;
  readonly value: unknown;
  readonly isThrown: boolean;
}

/** Something that reached the machine from outside at a moment of the outside's choosing. */
export interface Intervention {
  readonly moment: number;
  readonly bytes?: number;
  apply(): void;
  /** It was in a future that has been dropped. */
  drop?(): void;
}

/** How many entries of each kind the run has used. */
export interface Bookmark {
  readonly answers: number;
  readonly interventions: number;
}

/** A replay has not done what the first run did, which is a fault of ours. */
export class Divergence extends Error {
  constructor(detail: string) {
    super(`the replay differs from the recorded run (${detail}). Restart the program`);
  }
}

/** A list that is read in order, and whose positions hold when its head is forgotten. */
class Tape<Entry> {
  bytes = 0;
  position = 0;
  private first = 0;
  private readonly entries: Entry[] = [];

  constructor(private readonly sizeOf: (entry: Entry) => number) {}

  get next(): Entry | undefined {
    return this.entries[this.position - this.first];
  }

  insert(entry: Entry): void {
    if (this.next) this.entries.splice(this.position - this.first, 0, entry);
    else this.entries.push(entry);
    this.position++;
    this.bytes += BYTES_PER_ENTRY + this.sizeOf(entry);
  }

  forgetBefore(position: number): void {
    this.remove(0, position - this.first);
    this.first = position;
  }

  cut(): Entry[] {
    return this.remove(this.position - this.first, Infinity);
  }

  private remove(start: number, count: number): Entry[] {
    const removed = this.entries.splice(start, count);
    for (const entry of removed) this.bytes -= BYTES_PER_ENTRY + this.sizeOf(entry);
    return removed;
  }
}

function sizeOfAnswer({ value }: Answer): number {
  if (value instanceof Uint8Array) return value.length + 2 * BYTES_PER_ENTRY;
  if (Array.isArray(value)) return value.length * BYTES_PER_ENTRY;
  return typeof value === 'object' ? 2 * BYTES_PER_ENTRY : 0;
}

/** All that a run did not decide for itself. With it, a replay from any checkpoint is the same run. */
export class Journal {
  /** Nothing is written down until there is a checkpoint to replay from. */
  isKept = false;
  /** The latest moment that the run has reached. */
  end = 0;
  endCount = 0;
  /** When the next intervention of a replay is due. */
  nextMoment = Infinity;
  private readonly answers = new Tape(sizeOfAnswer);
  private readonly interventions = new Tape<Intervention>(({ bytes = 0 }) => bytes);

  constructor() {
    timeless(this);
  }

  get bytes(): number {
    return this.answers.bytes + this.interventions.bytes;
  }

  get bookmark(): Bookmark {
    return { answers: this.answers.position, interventions: this.interventions.position };
  }

  /** The same object, except that in a replay its methods give their old answers and are not called. */
  inFrontOf<Target extends object>(target: Target): Target {
    const front = timeless(Object.create(target) as Record<string, unknown>);
    const methods = Object.getPrototypeOf(target) as Record<string, (...parameters: unknown[]) => unknown>;
    for (const name of Object.getOwnPropertyNames(methods)) {
      front[name] = (...parameters: unknown[]): unknown =>
        this.ask(name, () => methods[name].apply(target, parameters));
    }
    return front as Target;
  }

  reached(moment: number, count: number): void {
    if (moment <= this.end) return;
    this.end = moment;
    this.endCount = count;
  }

  /** Writes down what has just been applied. */
  note(intervention: Intervention): void {
    if (this.isKept) this.interventions.insert(intervention);
  }

  applyNext(): void {
    const intervention = this.interventions.next!;
    this.interventions.position++;
    this.findNext();
    intervention.apply();
  }

  rewind({ answers, interventions }: Bookmark): void {
    this.answers.position = answers;
    this.interventions.position = interventions;
    this.findNext();
  }

  forgetBefore({ answers, interventions }: Bookmark): void {
    this.answers.forgetBefore(answers);
    this.interventions.forgetBefore(interventions);
  }

  /** Drops all that has not been replayed, and gives the answers among it. */
  cut(): Answer[] {
    for (const intervention of this.interventions.cut()) intervention.drop?.();
    this.findNext();
    this.end = this.endCount = 0;
    return this.answers.cut();
  }

  private findNext(): void {
    this.nextMoment = this.interventions.next?.moment ?? Infinity;
  }

  private ask(question: string, host: () => unknown): unknown {
    let answer = this.answers.next;
    if (answer) {
      if (answer.question !== question) throw new Divergence(`${question} in place of ${answer.question}`);
      this.answers.position++;
    } else if (this.isKept) {
      try {
        answer = { question, value: host(), isThrown: false };
      } catch (error) {
        answer = { question, value: error, isThrown: true };
      }
      this.answers.insert(answer);
    } else {
      return host();
    }
    if (answer.isThrown) throw answer.value;
    return answer.value;
  }
}
