/** Decides whether one path is a switch, and what is wrong with it. */
import { calleeSaved } from '../syntax/registers';
import type { Instruction } from '../syntax/statements';
import { meaningOf, Mirror, sourceOf } from './mirror';
import type { Code, Exit, Path } from './paths';
import { entryValue, isOnStack, plus, returnAddress, same, type Value } from './state';

export type Fault = { register: string; at?: Instruction } & (
  | { kind: 'not saved' | 'not restored' | 'ignored' | 'unfinished' }
  | { kind: 'wrong slot'; owner: string }
  | { kind: 'empty slot'; savedAt: number; loadedFrom: number }
  | { kind: 'off'; bytes: number }
  | { kind: 'base overwritten' }
);

export interface Verdict {
  path: Path;
  mirror: Mirror;
  faults: Fault[];
  /** How many of the callee-saved registers are stored, and how many are loaded from another coroutine. */
  saved: number;
  restored: number;
}

class Judge {
  readonly mirror: Mirror;
  /** How the routine returns to its caller at last. */
  private readonly end: Exit;

  constructor(
    private readonly code: Code,
    private readonly path: Path,
    private readonly saver: Exit,
  ) {
    const { exit, resumption } = path;
    this.mirror = new Mirror(code, saver, exit, resumption?.exit);
    const skipsLabel = same(this.mirror.resolve(exit.target), returnAddress);
    this.end = resumption && !skipsLabel ? resumption.exit : exit;
  }

  private sourceFor(register: string): Value | undefined {
    const value = register === 'rip' ? this.path.exit.target : this.end.state.get(register);
    return sourceOf(value, this.code);
  }

  private loadOf(register: string): Instruction | undefined {
    const source = this.sourceFor(register);
    return source && this.end.state.accesses.find(({ isStore, address }) => !isStore && same(address, source))?.by;
  }

  /** A store into the record that is being restored from is no save, unless the routine swaps in place. */
  private savesOf(register: string): ReturnType<Mirror['cellsOf']> {
    const restoredFrom = calleeSaved.flatMap((other) => this.sourceFor(other) ?? []);
    return this.mirror.cellsOf(register).filter(({ address }) => {
      if (register === 'rsp' && isOnStack(address)) return false;
      const source = restoredFrom.find(({ root }) => root.key === address.root.key);
      return !source || (this.mirror.imageOf(source) ?? source).root.key === address.root.key;
    });
  }

  private get usesOwnStack(): boolean {
    return calleeSaved.some((register) => this.savesOf(register).some(({ address }) => isOnStack(address)));
  }

  private isSaved(register: string): boolean {
    const { state } = this.saver;
    if (this.savesOf(register).length > 0 || state.escaped.has(register)) return true;
    if (register === 'rip') return same(this.mirror.resolve(this.path.exit.target), returnAddress);
    if (register !== 'rsp' || !this.usesOwnStack) return false;
    // With the rest on its own stack, the pointer may be handed to the other side as a result.
    const isHandedOver = ['rax', 'rdx', 'rdi', 'rsi'].some((other) => isOnStack(state.get(other)));
    return isHandedOver || this.mirror.cellsOf('rsp').some(({ address }) => !isOnStack(address));
  }

  private isRestored(register: string): boolean {
    const value = this.end.state.get(register);
    if (this.sourceFor(register)) return true;
    if (register !== 'rsp') return value.root.kind === 'unknown';
    // It may still be aimed at the record that the others were popped from.
    return !isOnStack(value) && isOnStack(this.mirror.imageOf(value) ?? entryValue('rsp'));
  }

  private slotFault(register: string, value: Value): Fault | undefined {
    const source = sourceOf(value, this.code);
    const image = source && this.mirror.imageOf(source);
    if (!image) return undefined;
    const at = this.end.state.accesses.find(({ isStore, address }) => !isStore && same(address, source))?.by;
    const saved = this.mirror.resolve({ ...value, offset: 0 });
    const owner = saved && meaningOf(saved, this.code);
    if (owner) return owner === register ? undefined : { kind: 'wrong slot', register, owner, at };
    const [cell] = this.savesOf(register);
    if (!cell || saved?.root.kind === 'unknown') return undefined;
    return { kind: 'empty slot', register, at, savedAt: cell.address.offset, loadedFrom: image.offset };
  }

  private registerFault(register: string): Fault | undefined {
    const [isSaved, isRestored] = [this.isSaved(register), this.isRestored(register)];
    if (!isSaved) return { kind: isRestored ? 'not saved' : 'ignored', register, at: this.loadOf(register) };
    if (!isRestored) return { kind: 'not restored', register, at: this.savesOf(register)[0]?.by };
    return this.slotFault(register, this.end.state.get(register));
  }

  private controlFault(): Fault | undefined {
    const { exit } = this.path;
    const register = 'rip';
    if (this.end.isUnfinished) return { kind: 'unfinished', register, at: this.end.by };
    const label = this.mirror
      .cellsOf('rip')
      .find(({ value, address }) => this.code.isCode(value) && !isOnStack(address));
    const resumesAtLabel = this.code.isCode(this.mirror.resolve(exit.target) ?? exit.target);
    if (!this.sourceFor('rip')) {
      // A jump to a function that the caller names is a call on the other stack, which returns there by itself.
      return same(exit.target, returnAddress) ? { kind: 'not restored', register, at: exit.by } : undefined;
    }
    const isFromStack = this.sourceFor('rip')!.root.key === exit.state.get('rsp').root.key;
    if (label && !resumesAtLabel && isFromStack) return { kind: 'not restored', register, at: label.by };
    if (!this.isSaved('rip') && !isFromStack) return { kind: 'not saved', register, at: this.loadOf('rip') };
    const fault = this.slotFault('rip', exit.target);
    if (fault) return fault;
    const stack = this.mirror.imageOf(this.end.state.get('rsp'));
    const resumesCaller = resumesAtLabel || same(this.mirror.resolve(this.end.target), returnAddress);
    const isEnded = !resumesAtLabel || (this.end !== exit && sourceOf(this.end.target, this.code));
    if (!resumesCaller || !isEnded || stack?.root.key !== 'rsp' || same(stack, plus(entryValue('rsp'), 8)))
      return undefined;
    return { kind: 'off', register: 'rsp', bytes: stack.offset - 8, at: this.savesOf('rsp')[0]?.by };
  }

  /** A routine that only saves or only restores is `setjmp` or `longjmp`, and one that comes back is no switch. */
  private isSwitch(saved: number, restored: number): boolean {
    const { exit, isPlain } = this.path;
    const savesStack = this.isSaved('rsp');
    if (!isOnStack(this.end.state.get('rsp'))) {
      const loadsStackAndTarget = this.sourceFor('rip') && (this.sourceFor('rsp') || /^ret/.test(exit.by.name));
      return (saved >= 2 && restored >= 2) || (savesStack && Boolean(loadsStackAndTarget));
    }
    const loads = this.end.state.accesses.filter(
      ({ isStore, register }) => !isStore && calleeSaved.includes(register!),
    );
    const keepsStack = this.savesOf('rsp').length > 0;
    if (saved >= 3 && isPlain && keepsStack && this.sourceFor('rip')?.root.kind === 'entry')
      return this.savesOf('rip').length > 0 || restored > 0;
    return (
      saved >= 3 && (isPlain ? loads.length >= 3 && (keepsStack || restored >= 3) : restored >= 3 && !this.usesOwnStack)
    );
  }

  verdict(): Verdict | undefined {
    const saved = calleeSaved.filter((register) => this.savesOf(register).length > 0).length;
    const restored = calleeSaved.filter((register) => this.sourceFor(register)).length;
    if (!this.isSwitch(saved, restored)) return undefined;
    const stackFault = this.registerFault('rsp');
    let faults = [...calleeSaved.map((register) => this.registerFault(register)), stackFault].flatMap(
      (fault) => fault ?? [],
    );
    const isMissing = (fault: Fault): boolean => !fault.kind.endsWith('slot');
    const isPushed = this.end.state.accesses.some(
      ({ base, register }) => base === 'rsp' && calleeSaved.includes(register!),
    );
    // One push or pop too few shifts all the others, and a stack that is not switched spoils every pop.
    if (isPushed && stackFault?.kind === 'not restored' && this.usesOwnStack) faults = [stackFault];
    else if (isPushed && faults.some(isMissing)) faults = faults.filter(isMissing);
    else if (!stackFault) faults = faults.concat(this.controlFault() ?? []);
    // The lines that are missing may be the next that are typed.
    if (this.path.exit.isUnfinished)
      faults = faults.filter(({ kind }) => kind !== 'not restored' && kind !== 'ignored');
    return { path: this.path, mirror: this.mirror, faults, saved, restored };
  }
}

/** @param saver Another routine, where that one saves what this one restores. */
export function judge(code: Code, path: Path, saver: Path = path): Verdict | undefined {
  return new Judge(code, path, saver.exit).verdict();
}
