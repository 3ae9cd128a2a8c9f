/** Follows a routine from its label along each way out. */
import { isNumericReference } from '../syntax/expressions';
import { argumentRegisters } from '../syntax/registers';
import type { Source } from '../syntax/source';
import type { Instruction } from '../syntax/statements';
import { Step } from './effects';
import { isOnStack, labelValue, State, unknown, type Value } from './state';

/** A `ret`, a jump to somewhere that the file does not show, or the end of the file. */
export interface Exit {
  state: State;
  target: Value;
  by: Instruction;
  /** The code just stops, as it does while it is being written. */
  isUnfinished?: boolean;
}

export interface Path {
  exit: Exit;
  /** Where the routine stored the address of a label: how it ends when it is resumed there. */
  resumption?: { label: Value; exit: Exit };
  steps: Instruction[];
  /** It only moves values: no call, no test and no computation. */
  isPlain: boolean;
}

/** Has a register keep its old value as a base after one instruction overwrites it, to see whether the routine is then right. */
export interface Repair {
  instruction: Instruction;
  register: string;
}

interface Walk {
  index: number;
  state: State;
  steps: Instruction[];
  visited: Set<number>;
  isPlain: boolean;
  suspended?: { label: Value; exit: Exit };
}

const maxSteps = 2000;
const maxBranches = 16;

export class Code {
  /** The index of the instruction at each label. */
  private readonly labels = new Map<string, number>();
  private readonly numericLabels = new Map<string, number[]>();

  constructor(private readonly source: Source) {
    let index = 0;
    for (const { kind, name } of source.statements) {
      if (kind === 'instruction') index++;
      if (kind !== 'label' || (source.dataLabels.has(name) && !/^\d/.test(name))) continue;
      const isNumeric = /^\d/.test(name);
      this.labels.set(isNumeric ? `${name}:${index}` : name, index);
      if (isNumeric) this.numericLabels.set(name, [...(this.numericLabels.get(name) ?? []), index]);
    }
  }

  indexOf(name: string): number | undefined {
    return this.labels.get(name);
  }

  isCode({ root }: Value): boolean {
    return root.kind === 'label' && (root.name === '.' || this.labels.has(root.name));
  }

  private labelName(symbol: string, index: number): string {
    if (!isNumericReference(symbol)) return symbol;
    const places = this.numericLabels.get(symbol.slice(0, -1)) ?? [];
    const place = symbol.endsWith('f') ? places.find((at) => at > index) : places.findLast((at) => at <= index);
    return `${symbol.slice(0, -1)}:${place}`;
  }

  private indexAt(value: Value): number | undefined {
    return value.root.kind === 'label' && value.offset === 0 ? this.labels.get(value.root.name) : undefined;
  }

  /** Also gives the state at the end of the first way through, which is all that a half-written routine has. */
  follow(start: number, repair?: Repair): { paths: Path[]; firstState: State } {
    const paths: Path[] = [];
    const firstState = new State();
    const walks: Walk[] = [{ index: start, state: firstState, steps: [], visited: new Set(), isPlain: true }];
    let budget = maxSteps;
    for (const walk of walks) {
      let path: Path | undefined;
      while (!path && budget-- > 0 && walk.index < this.source.instructions.length && !walk.visited.has(walk.index)) {
        const exit = this.step(walk, walks, repair);
        if (exit) path = this.leave(walk, exit);
      }
      const { suspended, steps, isPlain } = walk;
      if (path || suspended) paths.push(path ?? { exit: suspended!.exit, steps, isPlain });
    }
    return { paths, firstState };
  }

  private leave(walk: Walk, exit: Exit): Path | undefined {
    const { suspended, steps, isPlain } = walk;
    if (suspended) return { exit: suspended.exit, resumption: { label: suspended.label, exit }, steps, isPlain };
    const isAhead = (value: Value): boolean => {
      const index = this.indexAt(value);
      return index !== undefined && !walk.visited.has(index);
    };
    const label = [...walk.state.memory.values()].findLast(({ value }) => isAhead(value))?.value;
    if (!label) return { exit, steps, isPlain };
    walk.suspended = { label, exit };
    walk.state = walk.state.copy();
    walk.index = this.indexAt(label)!;
    const end = this.endOfCode(walk);
    return end && this.leave(walk, end);
  }

  private endOfCode({ index, state, steps }: Walk): Exit | undefined {
    if (index !== this.source.instructions.length) return undefined;
    return { state, target: unknown('end'), by: steps.at(-1)!, isUnfinished: true };
  }

  private step(walk: Walk, walks: Walk[], repair?: Repair): Exit | undefined {
    const { state, index } = walk;
    const instruction = this.source.instructions[index];
    const { name, operands } = instruction;
    const step = new Step(state, instruction, String(index), (symbol) => this.labelName(symbol, index));
    walk.steps.push(instruction);
    walk.visited.add(walk.index++);
    if (/^(ud2a?|hlt)$/.test(name)) walk.index = Infinity;
    else if (/^(ret|callq?$|j)/.test(name)) {
      const [operand] = operands;
      const isDirect = operand?.kind === 'memory' && !operand.hasStar && !operand.base;
      const target =
        name.startsWith('ret') || !operand ? step.pop() : isDirect ? step.addressOf(operand) : step.read(operand);
      return this.transfer(walk, walks, step, { state, target, by: instruction });
    } else if (repair?.instruction === instruction) {
      const value = state.get(repair.register);
      step.run();
      if (value.root.kind !== 'unknown') state.keptBases.set(repair.register, value);
    } else if (!step.run()) walk.isPlain = false;
    return this.endOfCode(walk);
  }

  private transfer(walk: Walk, walks: Walk[], step: Step, exit: Exit): Exit | undefined {
    const { target, by } = exit;
    const index = this.indexAt(target);
    if (/^(jmp|ret)/.test(by.name)) {
      if (index === undefined) return exit;
      walk.index = index;
    } else if (by.name.startsWith('j')) {
      walk.isPlain = false;
      if (index === undefined || walks.length > maxBranches) return undefined;
      walks.push({ ...walk, index, state: walk.state.copy(), steps: [...walk.steps], visited: new Set(walk.visited) });
    } else if (
      index !== undefined &&
      target.root.kind === 'label' &&
      !this.source.names.globals.has(target.root.name)
    ) {
      const next = `after ${walk.index}`;
      this.labels.set(next, walk.index);
      step.push(labelValue(next));
      walk.index = index;
    } else {
      walk.isPlain = false;
      // The function that it calls may be the one that stores the stack pointer.
      if (argumentRegisters.some((register) => isOnStack(exit.state.get(register)))) exit.state.escaped.add('rsp');
      step.forget([...argumentRegisters, 'rax', 'r10', 'r11']);
    }
    return undefined;
  }
}
