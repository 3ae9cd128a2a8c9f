import * as l10n from '@vscode/l10n';
import { Mnemonic } from 'iced-x86';
import { CALLEE_SAVED, Reg } from '../../../emu/cpu/registers';
import type { Operand, Operation } from '../../code/decode';
import type { Dialect } from './dialect';
import { differs, NO_START } from './first-call';
import {
  type Edit,
  isEnd,
  isLoad,
  isStore,
  keyOf,
  type Link,
  MXCSR,
  REGISTER_NAMES,
  RIP,
  type Term,
  X87_CONTROL,
} from './pass';
import { type Bench, bestRepair, type Choice, type Wording } from './repairs';
import { promised, type RoundTrip } from './round-trip';
import { instructionText, operandText } from './syntax';

/** One mistake in a switch routine. */
export interface Defect {
  /** The register that the instruction at fault is there for. */
  readonly register: number;
  /** All that are lost through it. */
  readonly loses: readonly number[];
  /** It makes the switch go where nothing was ever saved. */
  readonly goesAstray: boolean;
  readonly at: number;
  readonly cause: string;
  readonly fix: string;
  /** The other half of the save and the load. */
  readonly counterpart: Operation | undefined;
  /** An instruction that could be changed instead, to the same effect. */
  readonly rival?: Operation;
  /** The instruction that a missing one goes before. */
  readonly gap?: Operation;
}

const MOST_REPAIRS = 3;

/** The store of the register's own value. For rip a label does as well as the return address. */
export function saveOf({ saves }: RoundTrip, register: number): Operation | undefined {
  const isIt = ({ symbol }: Term): boolean =>
    symbol === promised(register).symbol || (register === RIP && symbol === '');
  return saves.findLast(({ value }) => isIt(value))?.value.path.at(-1);
}

function slotText(operation: Operation, dialect: Dialect): string {
  const slot = operation.operands.find(({ kind }) => kind === 'memory');
  return slot && operation.mnemonic !== Mnemonic.Push ? operandText(slot, dialect) : l10n.t('the stack');
}

function isRsp(operand: Operand | undefined): boolean {
  return operand?.kind === 'register' && operand.register === Reg.rsp;
}

/** The load of rsp is where a routine turns from one thread to the other. */
function turningPoint({ operations }: RoundTrip): Operation {
  const loadsRsp = ({ mnemonic, operands }: Operation): boolean => mnemonic === Mnemonic.Mov && isRsp(operands[0]);
  return operations.find(loadsRsp) ?? operations[0];
}

/** What can be said of one lost register from its own save and load. */
export function describeLoss(trip: RoundTrip, register: number, { routine, dialect }: Wording): Defect {
  const name = REGISTER_NAMES[register];
  const { path, symbol, offset } = trip.registers[register];
  const save = saveOf(trip, register);
  const load = path.findLast(isLoad);
  const goesAstray = register === RIP || (register === Reg.rsp && !save);
  const defect = (at: Operation, cause: string, fix: string, counterpart?: Operation): Defect => {
    return { register, loses: [register], goesAstray, at: at.address, cause, fix, counterpart };
  };
  const saveIt = l10n.t('Save {0} with the other registers, in the place that it is restored from.', name);
  if (symbol === promised(register).symbol) {
    const cause = l10n.t('`{0}` brings {1} back {2} bytes off.', routine, name, offset - promised(register).offset);
    const fix = l10n.t('Match each push with a pop, and take the return address off the stack exactly once.');
    return defect(save ?? turningPoint(trip), cause, fix, load);
  }
  if (!save && !load) {
    const cause = l10n.t('`{0}` neither saves nor restores {1}.', routine, name);
    const fix =
      register === MXCSR || register === X87_CONTROL
        ? l10n.t('Save and restore MXCSR with stmxcsr and ldmxcsr, and the x87 control word with fnstcw and fldcw.')
        : l10n.t('Save {0} before the switch of stacks, and restore it after.', name);
    return defect(path.at(-1) ?? turningPoint(trip), cause, fix);
  }
  if (!load) {
    const fix = l10n.t('Restore {0} with the other registers, from the place that it is saved in.', name);
    return defect(save as Operation, l10n.t('`{0}` saves {1} here but never restores it.', routine, name), fix);
  }
  const filler = path.findLast(isStore);
  if (!save && filler) {
    const cause = l10n.t('`{0}` fills the slot of {1} here with something else, and never saves it.', routine, name);
    return defect(filler, cause, saveIt, load);
  }
  if (!save) return defect(load, l10n.t('`{0}` restores {1} here but never saves it.', routine, name), saveIt);
  const [to, from] = [save, load].map((half) => slotText(half, dialect()));
  const cause = l10n.t('`{0}` restores {1} from {2}, which is not what it saved to {3}.', routine, name, from, to);
  return defect(load, cause, l10n.t('Save and restore {0} in the same slot, and keep that slot for it.', name), save);
}

function regained(before: RoundTrip, after: RoundTrip): number[] {
  return before.lost.filter((register) => after.kept.includes(register));
}

/** The register that the changed instructions are there for. */
function victimOf(before: RoundTrip, { repair: { kind, old, added }, trip: after }: Choice): number {
  const loses = regained(before, after);
  const changed = kind === 'reorder' ? old : added;
  const own = loses.filter((register) => after.registers[register].path.some((at) => changed.includes(at)));
  const movesStack = changed.some(({ operands }) => operands.some(isRsp));
  if (movesStack && (loses.includes(Reg.rsp) || own.length === 0)) return Reg.rsp;
  return own.find((other) => CALLEE_SAVED.includes(other) && !own.includes(Reg.rsp)) ?? own.at(-1) ?? loses[0];
}

function describeRepair(before: RoundTrip, choice: Choice, { routine, dialect }: Wording, register: number): Defect {
  const { trip: after, repair, rival } = choice;
  const { kind, old, added } = repair;
  const loses = regained(before, after);
  const name = REGISTER_NAMES[register];
  const { path } = after.registers[register];
  const save = path.find(isStore);
  const load = path.slice(save ? path.indexOf(save) + 1 : 0).find(isLoad);
  const [first] = old;
  const goesAstray = register === RIP || (register === Reg.rsp && !saveOf(before, register));
  const counterpart = [save, load].find((half) => half && !added.includes(half) && half.address !== first.address);
  const common = { register, loses, goesAstray, at: first.address, counterpart, rival: rival?.old[0] };
  const written = (operation: Operation): string => instructionText(operation, dialect());
  const [wrong, other] = old.map(written);
  const right = added.map(written).join('; ');
  if (kind === 'reorder') {
    const cause = l10n.t('In `{0}`, `{1}` and `{2}` are in the wrong order.', routine, wrong, other);
    return { ...common, cause, fix: l10n.t('Exchange the two instructions.'), counterpart: old[1] };
  }
  if (kind === 'remove') {
    const target =
      first.mnemonic === Mnemonic.Push ? REGISTER_NAMES[Reg.rsp] : operandText(first.operands[0], dialect());
    const cause = l10n.t('In `{0}`, `{1}` overwrites {2} while it is still needed.', routine, wrong, target);
    const fix = l10n.t('Remove this instruction, or move it after the last use of {0}.', target);
    const losesContext = loses.includes(Reg.rsp) || loses.length >= CALLEE_SAVED.length;
    return { ...common, goesAstray: goesAstray || losesContext, cause, fix, counterpart: undefined };
  }
  if (kind === 'replace') {
    const cause = l10n.t('In `{0}`, `{1}` has the wrong operand, which loses {2}.', routine, wrong, name);
    return { ...common, cause, fix: l10n.t('Write `{0}`.', right), counterpart: old[1] ?? counterpart };
  }
  if (isEnd(first)) {
    const cause = l10n.t('`{0}` ends here with no jump or return, and runs on into whatever follows it.', routine);
    const fix = l10n.t('Add `{0}` at its end.', right);
    return { ...common, goesAstray: true, at: first.address - 1, cause, fix, counterpart: undefined };
  }
  const fix = l10n.t('Add `{0}` before `{1}`.', right, wrong);
  const [missing] = added;
  const half = (at: Operation, cause: string): Defect => ({
    ...common,
    at: at.address,
    cause,
    fix,
    counterpart: undefined,
    gap: first,
  });
  // The resumer may be handed rsp itself, and then nothing on its way here is a save.
  const savesRsp = register === Reg.rsp && missing.mnemonic === Mnemonic.Mov && isStore(missing);
  const restoring = missing === save ? load : savesRsp ? turningPoint(before) : undefined;
  if (restoring) return half(restoring, l10n.t('`{0}` restores {1} here but never saves it.', routine, name));
  if (save && missing === load) return half(save, l10n.t('`{0}` saves {1} here but never restores it.', routine, name));
  const feedsNext =
    missing.operands[0]?.kind === 'register' && !missing.operands.some(isRsp) && missing.mnemonic === Mnemonic.Mov;
  const user = feedsNext && path.includes(missing) ? path[path.indexOf(missing) + 1] : undefined;
  return half(user ?? first, l10n.t('`{0}` lacks an instruction here, which loses {1}.', routine, name));
}

function keyOfLink(link: Link | undefined): string | undefined {
  return link && `${link[0]} ${keyOf(link[1])}`;
}

/** A routine that resumes well may still start no coroutine, because it ignores a slot that only the set-up fills. */
export function findStartDefect(bench: Bench): Defect | undefined {
  const trip = bench.tryOut();
  const start = bench.tryStart(trip);
  if (start.flaws === 0 || !trip.isExact) return undefined;
  const found = bestRepair(bench, trip, new Map(), (repaired, edit) => {
    const { looseEnds, saves, link } = repaired;
    if (looseEnds > trip.looseEnds || saves.length < trip.saves.length) return false;
    const { flaws, ignored } = bench.tryStart(repaired, edit);
    if (flaws >= start.flaws) return false;
    // A routine that would be called in another way is no explanation of a wrong call.
    const isSameCall = keyOfLink(link) === keyOfLink(trip.link);
    // Two operands may be the same thing on every resume, and differ in a new context.
    const makesStart = start.flaws === NO_START && flaws === 0 && [...edit.values()].flat().length === 1;
    return looseEnds < trip.looseEnds || (isSameCall && (ignored < start.ignored || makesStart));
  });
  if (!found || found.rival || !differs(start, bench.tryStart(found.trip, found.repair.edit))) return undefined;
  const defect = describeRepair(trip, found, bench, start.register);
  return { ...defect, goesAstray: true };
}

/** Without the rip of the routine's last `ret`, the return address stays on the stack, which is no fault of rsp's. */
function lacksReturn({ lost, registers }: RoundTrip): boolean {
  const { symbol, offset } = registers[Reg.rsp];
  return lost.includes(RIP) && symbol === promised(Reg.rsp).symbol && offset === 0;
}

/** The mistakes that lose the trip's registers, and the trip as it would be with those mended that can be. */
export function findDefects(bench: Bench): { defects: Defect[]; mended: RoundTrip; edit: Edit } {
  const defects: Defect[] = [];
  let trip = bench.tryOut();
  let edit: Edit = new Map();
  while (trip.isExact && trip.lost.length > 0 && defects.length < MOST_REPAIRS) {
    const found = bestRepair(bench, trip, edit, (repaired) =>
      regained(trip, repaired).some((register) => register !== Reg.rsp || !lacksReturn(trip)),
    );
    if (!found) break;
    const defect = describeRepair(trip, found, bench, victimOf(trip, found));
    // With no call to go by, the routine may be given the other rsp or the place of it.
    const isGuess = defect.register === Reg.rsp && found.repair.kind === 'insert' && !bench.hasBeenCalled;
    const fix = l10n.t("Save this thread's %rsp, and then load the other thread's.");
    defects.push(isGuess ? { ...defect, fix, gap: undefined } : defect);
    edit = new Map([...edit, ...found.repair.edit]);
    trip = found.trip;
  }
  // With a wrong rsp, whatever comes off the stack is wrong too.
  const hasWrongStack = trip.lost.includes(Reg.rsp);
  const followsStack = (register: number): boolean =>
    hasWrongStack &&
    register !== Reg.rsp &&
    trip.registers[register].path.some(({ mnemonic }) => mnemonic === Mnemonic.Pop || mnemonic === Mnemonic.Ret) &&
    trip.registers[register].symbol.includes(trip.registers[Reg.rsp].symbol);
  for (const register of trip.lost.filter(
    (other) => !followsStack(other) && !(lacksReturn(trip) && other === Reg.rsp),
  )) {
    const loses = register === Reg.rsp ? [register, ...trip.lost.filter(followsStack)] : [register];
    defects.push({ ...describeLoss(trip, register, bench), loses });
  }
  return { defects, mended: trip, edit };
}
