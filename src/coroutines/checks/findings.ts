import { State } from '../../emu/layout';
import type { Guest } from '../guest';
import type { ControlThread } from '../types';
import { callsOf, placeAt } from './backtrace';
import { titleOf } from './text';
import type { CheckId, CheckSelection, CodePlace, Finding, ThreadName } from './types';

export interface Draft {
  /** Error, unless it is given. */
  readonly severity?: Finding['severity'];
  /** Where the program is, if nothing better is known. */
  readonly place: CodePlace | undefined;
  readonly message: string;
  readonly fix: string;
  /** The first is the one that it is about. */
  readonly threads: readonly ControlThread[];
  /** Those with no place are left out. */
  readonly related?: readonly { readonly place: CodePlace | undefined; readonly message: string }[];
  /** Tells apart findings of one check on one line. */
  readonly subject?: string;
  readonly count?: number;
}

/** A check may prepare a draft for the case that the program fails later. Each costs a backtrace. */
export const MOST_DOUBTS = 64;
const MOST_STACKS = 8;
const MOST_FRAMES = 16;
const LONGEST_NAME = 80;
/** After an error of any other check the program's state is damaged, and what goes wrong next is only its effect. */
const HARMLESS: readonly CheckId[] = ['stack-misaligned', 'deadlock'];

function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`);
}

function nameOf({ id, name }: ControlThread): ThreadName {
  return { id, name: printable(name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME)}…` : name) };
}

/** `#2 worker`. */
export function title(thread: ControlThread): string {
  return titleOf(nameOf(thread));
}

/** What has been found so far. It goes back in time with the program, and a replay finds the same again. */
export class Findings {
  /** An error has damaged the program's state, even if its check is off. */
  isDamaged = false;
  private readonly entries = new Map<string, { finding: Finding; count: number }>();
  /** From the key that a check gave to that of the entry, since several addresses may be one line. */
  private readonly aliases = new Map<string, string>();
  private fresh: Finding[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly selection: CheckSelection,
  ) {}

  get all(): Finding[] {
    const all = [...this.entries.values()].map(({ finding, count }) => ({ ...finding, count }));
    return all.filter(({ id }) => this.isOn(id));
  }

  get hasError(): boolean {
    return [...this.entries.values()].some(({ finding }) => finding.severity === 'error');
  }

  isOn(id: CheckId): boolean {
    return typeof this.selection === 'boolean' ? this.selection : this.selection[id] !== false;
  }

  /** `describe` is called only the first time that `key` is given. */
  report(id: CheckId, key: string | number, describe: () => Draft): void {
    const alias = `${id} ${key}`;
    let count = 1;
    if (!this.aliases.has(alias)) {
      const draft = describe();
      const place = this.placeOf(draft);
      const name = `${id} ${draft.severity} ${place.file}:${place.line ?? place.address} ${draft.subject}`;
      this.aliases.set(alias, name);
      if (!this.entries.has(name)) this.add(name, this.complete(id, place, draft));
      count = draft.count ?? 1;
    }
    this.entries.get(this.aliases.get(alias) as string)!.count += count;
  }

  /** For something that an earlier error would explain. */
  reportIfIntact(id: CheckId, key: string | number, describe: () => Draft): void {
    if (!this.isDamaged || this.aliases.has(`${id} ${key}`)) this.report(id, key, describe);
  }

  takeFresh(): Finding[] {
    const { fresh } = this;
    this.fresh = [];
    return fresh;
  }

  /** Assembly inside a C file has no lines of its own, so there it is the line that calls it. */
  private placeOf({ place, threads }: Draft): CodePlace {
    const { guest } = this;
    if (place?.line !== undefined) return place;
    const call = threads.flatMap((thread) => callsOf(guest, thread)).find(({ isUsers }) => isUsers);
    return call?.place ?? place ?? placeAt(guest, guest.state(State.rip));
  }

  private add(name: string, finding: Finding): void {
    const { guest } = this;
    this.entries.set(name, { finding, count: 0 });
    this.isDamaged ||= finding.severity === 'error' && !HARMLESS.includes(finding.id);
    if (!this.isOn(finding.id)) return;
    this.fresh.push(finding);
    // A jump to no code faults at once, and one stop then tells of both.
    if (guest.isCode(guest.state(State.rip))) guest.processor.requestStop();
  }

  private complete(id: CheckId, place: CodePlace, draft: Draft): Finding {
    const { severity = 'error', message, fix, threads, related = [], count = 1 } = draft;
    const isElsewhere = (other: CodePlace | undefined): other is CodePlace =>
      other?.line !== undefined && (other.file !== place.file || other.line !== place.line);
    const stacks = [...new Set(threads)].slice(0, MOST_STACKS).map((thread) => ({
      thread: nameOf(thread),
      frames: callsOf(this.guest, thread)
        .slice(0, MOST_FRAMES)
        .map((call) => call.place),
    }));
    return {
      id,
      severity,
      place,
      message: printable(message),
      fix,
      thread: nameOf(threads[0]),
      related: related.flatMap((other) =>
        isElsewhere(other.place) ? [{ place: other.place, message: printable(other.message) }] : [],
      ),
      stacks: stacks.filter(({ frames }) => frames.length > 0),
      count,
    };
  }
}
