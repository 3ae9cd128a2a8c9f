import type { Stop } from '../../emu/machine';
import type { ControlThread } from '../types';

export const CHECK_IDS = [
  'register-not-preserved',
  'stack-misaligned',
  'stack-overflow',
  'shared-stack-corrupt',
  'stack-freed',
  'resume-finished',
  'entry-returned',
  'bad-context',
  'deadlock',
  'never-finished',
] as const;

export type CheckId = (typeof CHECK_IDS)[number];

/** All, none, or all but those that are set to false. */
export type CheckSelection = boolean | Readonly<Partial<Record<CheckId, boolean>>>;

export interface CodePlace {
  /** The source file as the compiler saw it, or without debug information the ELF file. */
  readonly file: string;
  readonly line?: number;
  readonly function?: string;
  /** In hex. */
  readonly address: string;
}

export interface ThreadName {
  readonly id: number;
  readonly name: string;
}

/** Plain data that can be sent as JSON. Its text is translated, and may hold the guest's own names. */
export interface Finding {
  readonly id: CheckId;
  readonly severity: 'error' | 'warning' | 'note';
  /** The cause, which is often not where the program is. */
  readonly place: CodePlace;
  readonly message: string;
  readonly fix: string;
  readonly thread: ThreadName;
  /** Other lines that have a part in it. */
  readonly related: readonly { readonly place: CodePlace; readonly message: string }[];
  /** The backtraces of the threads involved, innermost first. */
  readonly stacks: readonly { readonly thread: ThreadName; readonly frames: readonly CodePlace[] }[];
  /** How many times it has happened so far. */
  readonly count: number;
}

/** Hears of the frames of C++20 coroutines, by address. */
export interface FrameWitness {
  created(frame: number): void;
  /** On entry to the function that destroys it. */
  destroying(frame: number): void;
  /** It has run off its end, and so has destroyed itself. */
  ranOut(frame: number): void;
  /** On entry to a resume function, with a frame that is not known to be alive and is not as a new one would be. */
  enteringOld(frame: number): void;
}

/** The checks of one run. They ask the machine to stop at the first occurrence of each finding. */
export interface Checks {
  /** In order of first occurrence. */
  readonly findings: readonly Finding[];
  readonly frames: FrameWitness;
  /**
   * Call it with every stop of the machine, since a crash, a limit or an exit has findings of its own. Gives the
   * findings that have first occurred since the last call.
   */
  stopped(stop: Stop, threads: { threads(): ControlThread[] }): Finding[];
}
