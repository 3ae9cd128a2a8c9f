/** The registers, saved contexts and stacks at one moment, as plain JSON to draw from. All its text is the guest's. */

/** A register, a word of memory, or a variable of a stackless coroutine. */
export interface Cell {
  /** A register's name, or an address in hex. A word of a saved copy has its thread's id before the address. */
  readonly key: string;
  /** A register's or variable's name, or an address. */
  readonly name: string;
  /** Undefined if it is not known. */
  readonly value: string | undefined;
  /** What it holds, or what that points to. */
  readonly note?: string;
  /** The key of the word that it points at. It is set for stack pointers only. */
  readonly target?: string;
  /** Words between this one and the one above are left out. */
  readonly followsGap?: boolean;
}

export interface Block {
  readonly title: string;
  readonly detail?: string;
  /** A file on this machine. */
  readonly source?: { readonly path: string; readonly line: number };
  /** Where Call Stack has it. */
  readonly frame?: { readonly threadId: number; readonly level: number };
  readonly cells: readonly Cell[];
}

export interface ThreadColumn {
  /** 0 for a coroutine that is being entered, and that no profile has announced. */
  readonly id: number;
  readonly name: string;
  readonly state: 'new' | 'running' | 'suspended' | 'sleeping' | 'waiting' | 'blocked';
  readonly context?: Block;
  /** `shared`: the shared stack holds its frames now. `copy`: it does not. `chain`: it is stackless. */
  readonly home: 'own' | 'shared' | 'copy' | 'chain';
  /** Of its whole stack, if that is known. */
  readonly size?: number;
  /** Outermost first, and in each the highest address first. */
  readonly frames: readonly Block[];
  readonly hasOuterFrames: boolean;
}

/** A value that an instruction copied, by the keys of two cells. One that it worked out has no `from`. */
export interface Move {
  readonly from?: string;
  readonly to: string;
}

export interface StackMoment {
  readonly count: number;
  readonly currentId: number;
  /** The function and line that the processor is at. */
  readonly place: string;
  readonly nextInstruction: string;
  readonly registers: readonly Cell[];
  /** The two sides of a switch come first, by id. */
  readonly columns: readonly ThreadColumn[];
  readonly omittedThreads: number;
  /** What has moved since the moment before, if no instruction between them went unseen. */
  readonly moves?: readonly Move[];
}
