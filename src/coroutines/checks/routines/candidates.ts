/** The changes of one instruction, or of two that belong together, that might mend a switch. */
import { Mnemonic } from 'iced-x86';
import { CALLEE_SAVED, GENERAL_REGISTERS, Reg } from '../../../emu/cpu/registers';
import type { Operand, Operation } from '../../code/decode';
import { type Code, type Edit, isEnd, isLoad, isStore } from './pass';

export interface Repair {
  /** In order of preference, where several bring back as much. */
  readonly kind: (typeof KINDS)[number];
  /** The instructions that are changed, or that the new one goes before. */
  readonly old: readonly Operation[];
  /** The instructions that are new. */
  readonly added: readonly Operation[];
  readonly edit: Edit;
}

export const KINDS = ['remove', 'replace', 'reorder', 'insert'] as const;

const SCRATCH: readonly number[] = [Reg.rax, Reg.rcx, Reg.rdx];

const isScratch = (register: number): boolean => register !== Reg.rsp && !CALLEE_SAVED.includes(register);
const whole = (register: number): Operand => ({ kind: 'register', register, isWhole: true });

function withOperand(operation: Operation, index: number, operand: Operand): Operation {
  return { ...operation, operands: operation.operands.with(index, operand) };
}

function displacementsOf({ operands }: Operation): number[] {
  return operands.flatMap((operand) =>
    operand.kind === 'memory' && operand.base !== undefined ? [operand.displacement] : [],
  );
}

function withDisplacement(operation: Operation, displacement: number): Operation {
  const operands = operation.operands.map((operand) =>
    operand.kind === 'memory' ? { ...operand, displacement } : operand,
  );
  return { ...operation, operands };
}

function* variantsOf(operation: Operation, displacements: ReadonlySet<number>): Generator<Operation> {
  for (const [index, operand] of operation.operands.entries()) {
    if (operand.kind === 'immediate') {
      for (const by of [-8, 8]) yield withOperand(operation, index, { ...operand, value: operand.value + by });
    }
    for (const register of GENERAL_REGISTERS.keys()) {
      if (operand.kind === 'register') yield withOperand(operation, index, whole(register));
      if (operand.kind === 'memory' && operand.base !== undefined)
        yield withOperand(operation, index, { ...operand, base: register });
    }
  }
  if (displacementsOf(operation).length > 0)
    for (const other of displacements) yield withDisplacement(operation, other);
}

type Instruction = [Mnemonic, ...Operand[]];

const RSP = whole(Reg.rsp);
const at = (base: number, displacement: number): Operand => ({
  kind: 'memory',
  base,
  displacement,
  isPlain: true,
  size: 8,
});

export function registersOf({ operands }: Operation): number[] {
  return operands.flatMap((operand) => (operand.kind === 'register' ? [operand.register] : []));
}

function basesOf(operations: readonly Operation[]): number[] {
  return operations.flatMap(({ operands }) =>
    operands.flatMap((slot) => (slot.kind === 'memory' ? (slot.base ?? []) : [])),
  );
}

/** The load of an argument, from a word between the slots that only the set-up fills. */
function missingArguments(operations: readonly Operation[]): Instruction[] {
  const loads = operations.filter(isLoad);
  const used = loads.flatMap(displacementsOf);
  const gaps = new Set(used.flatMap((slot) => [slot - 8, slot + 8]).filter((slot) => !used.includes(slot)));
  const inner = [...gaps].filter((slot) => slot > Math.min(...used) && slot < Math.max(...used));
  return [...new Set(basesOf(loads))].flatMap((base) =>
    inner.flatMap((slot) =>
      [Reg.rdi, Reg.rsi].map((register): Instruction => [Mnemonic.Mov, whole(register), at(base, slot)]),
    ),
  );
}

/** A push that is missing shifts every slot after it. */
function missingPushes(operations: readonly Operation[]): Instruction[] {
  const used = (wanted: Mnemonic): number[] =>
    operations.filter(({ mnemonic }) => mnemonic === wanted).flatMap(registersOf);
  const [pushed, popped] = [used(Mnemonic.Push), used(Mnemonic.Pop)];
  const pushes = operations.filter(({ mnemonic }) => mnemonic === Mnemonic.Push).length;
  if (pushes + popped.length < 2) return [];
  const wanted = [...new Set([...CALLEE_SAVED, Reg.rsp, ...pushed, ...popped])];
  const lacking = (mnemonic: Mnemonic, has: number[]): Instruction[] =>
    [...wanted.filter((register) => !has.includes(register)), Reg.rax].map((register) => [mnemonic, whole(register)]);
  return [
    ...lacking(Mnemonic.Push, pushed),
    ...lacking(Mnemonic.Pop, popped),
    [Mnemonic.Push, at(Reg.rax, -8)],
    ...[pushes - 1, pushes].map((words): Instruction => [Mnemonic.Lea, RSP, at(Reg.rdi, 8 * words)]),
  ];
}

/** For each move to or from a slot that has no other, the move that would match it. */
function missingHalves(operations: readonly Operation[]): Instruction[] {
  const slots = operations.flatMap((operation) => {
    const index = operation.operands.findIndex((operand) => operand.kind === 'memory' && operand.base !== undefined);
    const slot = operation.operands[index];
    if (slot?.kind !== 'memory' || operation.mnemonic === Mnemonic.Lea) return [];
    return [{ ...slot, operation, isStore: operation.mnemonic === Mnemonic.Mov && index === 0 }];
  });
  const usualBase = (wanted: boolean): number => {
    const bases = slots.filter(({ isStore }) => isStore === wanted).map(({ base }) => base as number);
    const uses = (base: number): number => bases.filter((other) => other === base).length;
    return bases.toSorted((a, b) => uses(b) - uses(a))[0] ?? (wanted ? Reg.rdi : Reg.rsi);
  };
  const isAlone = (slot: (typeof slots)[number]): boolean =>
    !slots.some(({ displacement, isStore }) => displacement === slot.displacement && isStore !== slot.isStore);
  return slots.filter(isAlone).flatMap(({ operation, displacement, isStore }): Instruction[] => {
    const slot = at(usualBase(!isStore), displacement);
    const registers = [...new Set([...registersOf(operation), ...SCRATCH, Reg.rsp])].map(whole);
    if (!isStore) return registers.map((register) => [Mnemonic.Mov, slot, register]);
    const loads = registers.map((register): Instruction => [Mnemonic.Mov, register, slot]);
    return [...loads, [Mnemonic.Jmp, slot], [Mnemonic.Push, slot]];
  });
}

/** What carries rsp and the return address between their places. */
function missingGlue(operations: readonly Operation[]): Instruction[] {
  const scratch = [...new Set([...operations.flatMap(registersOf), ...basesOf(operations)])].filter(isScratch);
  const steps = operations.flatMap(({ mnemonic, operands: [first, second] }) => {
    if (first?.kind !== 'register' || first.register !== Reg.rsp) return [];
    if (second?.kind === 'immediate') return [second.value];
    return mnemonic === Mnemonic.Lea && second.kind === 'memory' ? [Math.abs(second.displacement)] : [];
  });
  const amounts = new Set([8, ...steps.flatMap((step) => [step - 8, step, step + 8])]);
  return [
    [Mnemonic.Ret],
    ...[...amounts].flatMap((value): Instruction[] => [
      [Mnemonic.Sub, RSP, { kind: 'immediate', value }],
      [Mnemonic.Add, RSP, { kind: 'immediate', value }],
    ]),
    ...[Reg.rdi, Reg.rsi].flatMap((argument): Instruction[] => [
      [Mnemonic.Mov, at(argument, 0), RSP],
      [Mnemonic.Mov, RSP, whole(argument)],
      [Mnemonic.Mov, RSP, at(argument, 0)],
    ]),
    ...scratch.flatMap((index): Instruction[] => {
      const register = whole(index);
      return [
        [Mnemonic.Lea, register, at(Reg.rsp, 8)],
        [Mnemonic.Mov, register, RSP],
        [Mnemonic.Mov, register, whole(Reg.rsi)],
        [Mnemonic.Mov, register, at(Reg.rsp, 0)],
        [Mnemonic.Mov, register, at(index, 0)],
        [Mnemonic.Mov, register, at(Reg.rdi, 0)],
        [Mnemonic.Mov, RSP, register],
        [Mnemonic.Jmp, register],
      ];
    }),
  ];
}

/** The address to go on at: a label after the last jump, or a word beside the slots for a jump through a register. */
function missingTargets(code: Code, operations: readonly Operation[]): Instruction[] {
  const jump = operations.findLast(({ flow, target }) => flow === 'jump' && target === undefined);
  if (!jump) return [];
  const label: Operand = { kind: 'memory', displacement: jump.end, isPlain: true, size: 8 };
  const labels = code.get(jump.end)?.flow === 'return' ? SCRATCH : [];
  const besideSlots = operations.flatMap(({ operands }) =>
    operands.flatMap((slot) => (slot.kind === 'memory' && slot.base === Reg.rsp ? [slot.displacement + 8] : [])),
  );
  return [
    ...labels.map((register): Instruction => [Mnemonic.Lea, whole(register), label]),
    ...registersOf(jump).flatMap((register) =>
      [...new Set(besideSlots)].map((offset): Instruction => [Mnemonic.Mov, whole(register), at(Reg.rsp, offset)]),
    ),
  ];
}

/** Within a run of these, one place for a new instruction is as good as another. */
function isPlainMove(operation: Operation): boolean {
  const [register] = registersOf(operation);
  const [base] = basesOf([operation]);
  return operation.mnemonic === Mnemonic.Mov && base !== undefined && ![Reg.rsp, base, ...SCRATCH].includes(register);
}

function flowOf(mnemonic: Mnemonic): Operation['flow'] {
  if (mnemonic === Mnemonic.Ret) return 'return';
  return mnemonic === Mnemonic.Jmp ? 'jump' : 'next';
}

export function* candidatesOf(code: Code, operations: readonly Operation[]): Generator<Repair> {
  const used = operations.flatMap(displacementsOf);
  const displacements = new Set([
    0,
    ...used.flatMap((displacement) => [displacement, displacement - 8, displacement + 8]),
  ]);
  const missing = [
    ...missingHalves(operations),
    ...missingPushes(operations),
    ...missingTargets(code, operations),
    ...missingArguments(operations),
    ...missingGlue(operations),
  ];
  const repair = (kind: Repair['kind'], old: Operation[], added: Operation[], ...lists: Operation[][]): Repair => ({
    kind,
    old,
    added,
    edit: new Map(old.map(({ address }, index) => [address, lists[index]])),
  });
  for (const [index, operation] of operations.entries()) {
    const next = code.get(operation.end);
    const previous = operations.find(({ end, flow }) => end === operation.address && flow === 'next');
    if (next && !isEnd(next) && (operation.flow === 'next' || next.flow === 'next'))
      yield repair('reorder', [operation, next], [], [next], [operation]);
    if (operation.flow === 'next') yield repair('remove', [operation], [], []);
    for (const variant of variantsOf(operation, displacements))
      yield repair('replace', [operation], [variant], [variant]);
    const isInRun =
      previous !== undefined &&
      isPlainMove(previous) &&
      isPlainMove(operation) &&
      isStore(previous) === isStore(operation);
    for (const [mnemonic, ...operands] of isInRun ? [] : missing) {
      const added: Operation = { ...operation, mnemonic, operands, flow: flowOf(mnemonic), target: undefined };
      // After the instruction before it, where a jump to this one does not pass through it.
      const edit = new Map([
        previous ? [previous.address, [previous, added]] : [operation.address, [added, operation]],
      ]);
      yield { kind: 'insert', old: [operation], added: [added], edit };
    }
    for (const other of operations.slice(index + 1)) {
      if (other.mnemonic !== operation.mnemonic || other.operands[0]?.kind !== operation.operands[0]?.kind) continue;
      const [[mine], [theirs]] = [operation, other].map(displacementsOf);
      if (mine === undefined || theirs === undefined) {
        if (other !== next) yield repair('reorder', [operation, other], [], [other], [operation]);
      } else {
        const added = [withDisplacement(operation, theirs), withDisplacement(other, mine)];
        yield repair('replace', [operation, other], added, [added[0]], [added[1]]);
      }
    }
  }
}
