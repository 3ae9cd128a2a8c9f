/** Finds a base register that is overwritten while still needed: the routine is right if it keeps its old value. */
import { argumentRegisters, calleeSaved } from '../syntax/registers';
import type { Path, Repair } from './paths';
import { type Access, isOnStack, same } from './state';
import type { Verdict } from './verdict';

const matters = ({ register }: Access): boolean => register === 'rsp' || calleeSaved.includes(register!);

export function possibleRepairs({ exit, steps }: Path): Repair[] {
  const repairs = new Map<unknown, Repair>();
  for (const access of exit.state.accesses) {
    const { base: register, baseSetBy: instruction } = access;
    if (!instruction || register === 'rsp' || steps.indexOf(instruction) < 0) continue;
    const wasBase = exit.state.accesses.some((other) => other.base === register && other.baseSetBy !== instruction);
    if (wasBase || argumentRegisters.slice(0, 2).includes(register!)) {
      repairs.set(instruction, { instruction, register: register! });
    }
  }
  return [...repairs.values()].slice(0, 8);
}

/**
 * Following a pointer to the record is no fault, and can look the same. It is one where the old value was already in
 * use for the same job, or where the new one is just another of the record's slots.
 */
function isStillNeeded({ accesses }: Path['exit']['state'], { instruction, register }: Repair): boolean {
  const after = accesses.filter(({ base, baseSetBy }) => base === register && baseSetBy === instruction);
  const before = accesses.slice(0, accesses.indexOf(after[0])).filter(({ base }) => base === register);
  const [{ isStore, address }] = after;
  if (
    before.some(
      (access) => matters(access) && access.isStore === isStore && access.address.root.key !== address.root.key,
    )
  ) {
    return true;
  }
  const load = before.find(({ by }) => by === instruction);
  if (!load || load.address.root.kind !== 'entry' || load.address.offset === 0 || isStore) return false;
  const saves = accesses.filter((access) => access.isStore && matters(access) && !isOnStack(access.address));
  const isOtherArgument = ({ address: { root } }: Access): boolean =>
    root.kind === 'entry' && root.key !== load.address.root.key;
  const mirrored = after.filter(({ address }) =>
    saves.some((save) => same({ ...address, root: save.address.root }, save.address)),
  );
  return mirrored.length > 0 && saves.every(isOtherArgument);
}

export function isCause(repair: Repair, path: Path, before: Verdict | undefined, after: Verdict): boolean {
  if (after.saved < 3 || after.restored < 3) return false;
  const gain = (before?.faults.length ?? Infinity) - after.faults.length;
  return gain > 0 || (gain === 0 && isStillNeeded(path.exit.state, repair));
}
