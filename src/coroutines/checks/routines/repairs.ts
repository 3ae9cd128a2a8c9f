/** One wrong instruction can lose many registers. It is found as the smallest change that brings most of them back. */
import { Mnemonic } from 'iced-x86';
import { CALLEE_SAVED, GENERAL_REGISTERS, Reg } from '../../../emu/cpu/registers';
import type { Operand, Operation } from '../../code/decode';
import { type Code, type Edit, type RoundTrip } from './round-trip';

export interface Repair {
  /** In order of preference, where several bring back as much. */
  readonly kind: (typeof KINDS)[number];
  /** The instructions that are changed, or that the new one goes before. */
  readonly old: readonly Operation[];
  /** The instructions that are new. */
  readonly added: readonly Operation[];
  readonly edit: Edit;
}

const KINDS = ['remove', 'replace', 'reorder', 'insert'] as const;
const LONGEST_ROUTINE = 64;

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

/** A missing move needs no search, since it shifts nothing. What is missing from a routine that pushes does. */
function missingFrom(operations: readonly Operation[]): [Mnemonic, ...Operand[]][] {
  const pushes = operations.filter(({ mnemonic }) => mnemonic === Mnemonic.Push).length;
  const at = (base: number, displacement: number): Operand => ({
    kind: 'memory',
    base,
    displacement,
    isPlain: true,
    size: 8,
  });
  const lacks = (wanted: Mnemonic, register: number): boolean =>
    !operations.some(
      ({ mnemonic, operands: [first] }) =>
        mnemonic === wanted && first.kind === 'register' && first.register === register,
    );
  const stackMoves = [Mnemonic.Push, Mnemonic.Pop].flatMap((mnemonic) =>
    [...CALLEE_SAVED, Reg.rsp, Reg.rax]
      .filter((register) => register === Reg.rax || lacks(mnemonic, register))
      .map((register): [Mnemonic, Operand] => [mnemonic, whole(register)]),
  );
  if (pushes === 0) return [];
  const rsp = whole(Reg.rsp);
  return [
    [Mnemonic.Sub, rsp, { kind: 'immediate', value: 8 }],
    [Mnemonic.Add, rsp, { kind: 'immediate', value: 8 }],
    ...stackMoves,
    [Mnemonic.Mov, at(Reg.rdi, 0), rsp],
    [Mnemonic.Mov, rsp, whole(Reg.rsi)],
    [Mnemonic.Mov, rsp, at(Reg.rsi, 0)],
    [Mnemonic.Lea, whole(Reg.rax), at(Reg.rsp, 8)],
    [Mnemonic.Push, at(Reg.rax, -8)],
    ...[pushes - 1, pushes].map((words): [Mnemonic, ...Operand[]] => [Mnemonic.Lea, rsp, at(Reg.rdi, 8 * words)]),
  ];
}

function* candidatesOf(code: Code, operations: readonly Operation[]): Generator<Repair> {
  const used = operations.flatMap(displacementsOf);
  const displacements = new Set([
    0,
    ...used.flatMap((displacement) => [displacement, displacement - 8, displacement + 8]),
  ]);
  const missing = missingFrom(operations);
  const repair = (kind: Repair['kind'], old: Operation[], added: Operation[], ...lists: Operation[][]): Repair => ({
    kind,
    old,
    added,
    edit: new Map(old.map(({ address }, index) => [address, lists[index]])),
  });
  for (const [index, operation] of operations.entries()) {
    const next = code.get(operation.end);
    if (next && (operation.flow === 'next' || next.flow === 'next'))
      yield repair('reorder', [operation, next], [], [next], [operation]);
    if (operation.flow === 'next') yield repair('remove', [operation], [], []);
    for (const variant of variantsOf(operation, displacements))
      yield repair('replace', [operation], [variant], [variant]);
    for (const [mnemonic, ...operands] of missing) {
      const added: Operation = { ...operation, mnemonic, operands, flow: 'next', target: undefined };
      yield repair('insert', [operation], [added], [added, operation]);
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

/** A save and a load that disagree can be mended at either end. Authors keep their slots together, and in order. */
function untidiness({ saves, restoresFromSecond }: RoundTrip): number {
  const offsets = saves.map(({ address }) => address.offset);
  const gaps = Math.max(...offsets) - Math.min(...offsets);
  const turns = (values: number[]): number =>
    values.slice(2).filter((value, index) => (value - values[index + 1]) * (values[index + 1] - values[index]) < 0)
      .length;
  const slotOf = (register: number): number[] =>
    saves.filter(({ value }) => value.symbol === `A:${register}`).map(({ address }) => address.offset);
  const slots = CALLEE_SAVED.flatMap(slotOf);
  const overlaps = offsets.filter((offset) => slots.some((slot) => slot < offset && offset < slot + 8)).length;
  const [rbx, rbp, ...numbered] = CALLEE_SAVED.map(slotOf);
  const disorder = turns(offsets) + turns([rbx, ...numbered].flat()) + turns([rbp, ...numbered].flat());
  return gaps + 8 * overlaps + disorder + Number(!restoresFromSecond);
}

/** Undefined if no one change brings a register back. */
export function bestRepair(
  code: Code,
  trip: RoundTrip,
  earlier: Edit,
  tryOut: (edit: Edit) => RoundTrip,
): { repair: Repair; trip: RoundTrip } | undefined {
  const addresses = new Set(trip.operations.map(({ address }) => address).filter((address) => !earlier.has(address)));
  if (addresses.size > LONGEST_ROUTINE) return undefined;
  const operations = [...addresses].flatMap((address) => code.get(address) ?? []);
  let best: { repair: Repair; trip: RoundTrip; rank: number[] } | undefined;
  for (const repair of candidatesOf(code, operations)) {
    const repaired = tryOut(new Map([...earlier, ...repair.edit]));
    const keepsMore = repaired.kept.length > trip.kept.length && trip.kept.every((at) => repaired.kept.includes(at));
    if (!keepsMore) continue;
    const rank = [-repaired.kept.length, KINDS.indexOf(repair.kind), repair.old.length, untidiness(repaired)];
    const difference = best ? rank.map((value, index) => value - best!.rank[index]).find(Boolean) : -1;
    if (difference !== undefined && difference < 0) best = { repair, trip: repaired, rank };
  }
  return best;
}
