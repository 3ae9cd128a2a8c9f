/** Finds the switch routines of a file by what they do, and gives their warnings and the meaning of their slots. */
import * as l10n from '@vscode/l10n';
import { isMnemonic } from '../errors/instruction-set';
import { type Problem, warningAt } from '../errors/problem';
import { calleeSaved } from '../syntax/registers';
import type { Source } from '../syntax/source';
import type { Instruction, Statement } from '../syntax/statements';
import { spanOf } from '../syntax/tokens';
import { isCause, possibleRepairs } from './bases';
import { meaningOf } from './mirror';
import { Code, type Path } from './paths';
import { type Access, isOnStack } from './state';
import { type Fault, judge, type Verdict } from './verdict';

export interface Slot {
  /** The register that is kept there. */
  register: string;
  isStore: boolean;
}

export interface Switches {
  warnings: Problem[];
  slots: Map<Instruction, Slot>;
  /** The labels of the routines. */
  routines: Set<string>;
}

type Routine = Verdict & { label: Statement; start: Instruction };

function describe(fault: Fault): string {
  const name = `%${fault.register}`;
  switch (fault.kind) {
    case 'not saved':
      return l10n.t('{0} is not saved, so the coroutine that leaves cannot get it back.', name);
    case 'not restored':
      return l10n.t('{0} is not restored, so the coroutine that resumes does not get its own back.', name);
    case 'ignored':
      return l10n.t('{0} is not saved and not restored, but the caller of a switch expects it back unchanged.', name);
    case 'unfinished':
      return l10n.t('{0} is not restored: the switch routine ends without a ret or a jmp.', name);
    case 'wrong slot':
      return l10n.t("{0} is restored from another register's slot: this is where %{1} is saved.", name, fault.owner);
    case 'empty slot':
      return l10n.t(
        '{0} is restored from the wrong slot: it is saved at offset {1}, and loaded from {2}.',
        name,
        fault.savedAt,
        fault.loadedFrom,
      );
    case 'off':
      return l10n.t(
        '{0} is off by {1} bytes when the switch returns. Count the return address exactly once.',
        name,
        fault.bytes,
      );
    case 'base overwritten':
      return l10n.t(
        '{0} is overwritten here, but it is still needed as the base of the context. Change it last.',
        name,
      );
  }
}

function judgeWithRepairs(code: Code, start: number, path: Path, pathIndex: number): Verdict | undefined {
  const verdict = judge(code, path);
  const moved = new Set(path.exit.state.accesses.flatMap(({ isStore, register }) => (isStore ? [] : register)));
  if (calleeSaved.filter((register) => moved.has(register)).length < 3) return verdict;
  for (const repair of possibleRepairs(path)) {
    const repaired = code.follow(start, repair).paths[pathIndex];
    const better = repaired && judge(code, repaired);
    if (!better || !isCause(repair, path, verdict, better)) continue;
    const fault: Fault = { kind: 'base overwritten', register: repair.register, at: repair.instruction };
    return { ...better, faults: [fault, ...better.faults] };
  }
  return verdict;
}

/** Global labels, and others that nothing in the file jumps to or runs into. */
function entriesOf({ statements, names, instructions }: Source): Statement[] {
  const used = new Set(instructions.flatMap(({ rest }) => rest.map(({ text }) => text)));
  let isReached = false;
  return statements.filter(({ kind, name }) => {
    if (kind === 'instruction') isReached = !/^(jmp|ret|call|ud2|hlt)/.test(name);
    return kind === 'label' && (names.globals.has(name) || !(isReached || used.has(name) || /^[.\d]/.test(name)));
  });
}

/** `resume` and `yield` may each restore in the other's layout. */
function hasPartner(code: Code, routine: Routine, routines: Routine[]): boolean {
  const reads = (reader: Routine, writer: Routine): boolean =>
    judge(code, reader.path, writer.path)?.faults.every(({ kind }) => kind === 'off') ?? false;
  return routines.some((other) => other !== routine && reads(routine, other) && reads(other, routine));
}

function addSlots(slots: Switches['slots'], code: Code, accesses: Access[], routine?: Routine): void {
  for (const { by, value, address, isStore } of accesses) {
    const saved = isStore ? value : routine?.mirror.resolve(value);
    const register = saved && meaningOf(saved, code);
    // Outside a switch, a store says something only where it puts a callee-saved register in a record.
    const isTelling = routine ?? (!isOnStack(address) && ['rsp', 'rip', ...calleeSaved].includes(register!));
    if (register && isTelling && !slots.has(by)) slots.set(by, { register, isStore });
  }
}

function isUnderstood({ name, operands, is64Bit, syntax }: Instruction): boolean {
  return is64Bit && syntax !== 'noprefix' && isMnemonic(name) && operands.every(({ kind }) => kind !== 'flawed');
}

/** @param errors A routine with one of these gets no warning, since what it will do is not known yet. */
export function findSwitches(source: Source, errors: readonly Problem[]): Switches {
  const result: Switches = { warnings: [], slots: new Map(), routines: new Set() };
  if (source.isCompilerOutput || source.isForeign) return result;
  const code = new Code(source);
  const found: Routine[] = [];
  const otherAccesses: Access[][] = [];
  for (const label of entriesOf(source)) {
    const index = code.indexOf(label.name);
    const start = source.instructions[index ?? -1];
    if (!start || found.some((routine) => routine.start === start)) continue;
    const { paths, firstState } = code.follow(index!);
    const verdicts = paths.flatMap((path, pathIndex) => judgeWithRepairs(code, index!, path, pathIndex) ?? []);
    // Other ways through may skip a half on purpose, as for a coroutine that has not started.
    const [best] = verdicts.sort(
      (a, b) => b.saved + b.restored - a.saved - a.restored || a.faults.length - b.faults.length,
    );
    if (best) found.push({ ...best, label, start });
    else otherAccesses.push(firstState.accesses);
  }

  const leadsTo = (routine: Routine, other: Routine): boolean =>
    other !== routine && routine.path.steps.includes(other.start);
  const routines = found.filter(
    (routine) => !found.some((other) => leadsTo(routine, other) && !leadsTo(other, routine)),
  );
  const beforeRawBytes = new Set(source.statements.filter((_, at) => source.statements[at + 1]?.name === '.byte'));
  const isBroken = (instruction: Instruction): boolean => {
    const { start, end } = spanOf([instruction.head, ...instruction.rest]);
    const hasError = errors.some((error) => error.severity === 'error' && error.start < end && start < error.end);
    return hasError || !isUnderstood(instruction) || beforeRawBytes.has(instruction);
  };
  for (const routine of routines) {
    const { label, path, faults, saved, restored } = routine;
    result.routines.add(label.name);
    addSlots(result.slots, code, (path.resumption?.exit ?? path.exit).state.accesses, routine);
    const isHalfOfAnother =
      (saved === 0 || restored === 0) && routines.some((other) => other.saved > 0 && other.restored > 0);
    const mayBePaired = faults.length > 0 && faults.every(({ kind }) => kind === 'off' || kind.endsWith('slot'));
    if (isHalfOfAnother || path.steps.some(isBroken) || (mayBePaired && hasPartner(code, routine, routines))) continue;
    for (const fault of faults) {
      const span = fault.at ? spanOf([fault.at.head, ...fault.at.rest]) : label.head;
      result.warnings.push(warningAt(span, `switch-${fault.kind.replace(' ', '-')}`, describe(fault)));
    }
  }
  const covered = new Set(routines.flatMap(({ path }) => path.steps));
  for (const accesses of otherAccesses)
    addSlots(
      result.slots,
      code,
      accesses.filter(({ by }) => !covered.has(by)),
    );
  return result;
}
