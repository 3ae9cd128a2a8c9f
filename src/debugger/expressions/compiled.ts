import type { Address } from '../../binary/address';
import type { FunctionInfo } from '../../binary/model/program';
import type { ModuleSet } from '../../binary/module-set';
import type { ValueContext } from '../values/context';
import { evaluating } from '../values/errors';
import { referent } from '../values/members';
import type { Language } from '../values/type-names';
import type { Value } from '../values/value';
import { overriding } from '../values/variables';
import type { Expression, Item } from './api';
import { isTrue } from './conversions';
import { Evaluator, type Mode } from './evaluator';
import { ValueItem, type Workspace } from './item';
import { fromAssemblyOperand } from './memory-operands';
import { parse } from './parser';
import { Scope } from './scope';
import type { Node } from './syntax';

interface Parsed {
  readonly modules: ModuleSet;
  readonly function: FunctionInfo | undefined;
  readonly tree: Node;
  readonly language: Language;
  readonly usesLocals: boolean;
}

/** A `display` or a watch meets a new `pc` at each step. */
const MOST_PARSES_KEPT = 256;

export class CompiledExpression implements Expression {
  private readonly parses = new Map<Address, Parsed>();

  constructor(
    readonly text: string,
    private readonly workspace: Workspace,
  ) {}

  evaluate(frame: ValueContext, mode?: Mode): Item {
    const value = this.value(frame, mode);
    return new ValueItem({ name: this.text, expression: this.text, value: () => value }, frame, this.workspace);
  }

  value(frame: ValueContext, mode?: Mode): Value {
    return evaluating(() => {
      const { tree, language } = this.parsed(frame);
      return new Evaluator(frame, this.workspace.history, language, mode).value(tree);
    });
  }

  /** A value of the right type, found with no side effect; and whether the text is itself a type. */
  typed(frame: ValueContext): { value: Value; isType: boolean } {
    const { tree, language } = this.parsed(frame);
    return { value: new Evaluator(frame, this.workspace.history, language).typed(tree), isType: tree.kind === 'type' };
  }

  test(frame: ValueContext): boolean {
    return evaluating(() => isTrue(this.value(frame)));
  }

  check(frame: ValueContext): void {
    evaluating(() => this.parsed(frame));
  }

  usesLocals(frame: ValueContext): boolean {
    return evaluating(() => this.parsed(frame).usesLocals);
  }

  memoryRead(frame: ValueContext): { address: Address; size: number }[] {
    const sizes = new Map<Address, number>();
    const note = (address: Address, size: number): void =>
      void sizes.set(address, Math.max(size, sizes.get(address) ?? 0));
    const recording = overriding(frame, {
      readMemory(address, size) {
        note(address, size);
        return frame.readMemory(address, size);
      },
    });
    evaluating(() => {
      const result = referent(this.value(recording, 'readOnly'));
      if (result.location.kind === 'memory') note(result.location.address, result.size);
      else if (!result.absence) result.bytes();
    });
    return [...sizes].filter(([, size]) => size > 0).map(([address, size]) => ({ address, size }));
  }

  private parsed(frame: ValueContext): Parsed {
    const { pc, modules } = frame;
    const known = this.parses.get(pc);
    if (known?.modules === modules && known.function === frame.function) return known;
    const scope = new Scope(frame);
    const { language } = scope;
    const types = new Evaluator(frame, this.workspace.history, language);
    const tree = parse(fromAssemblyOperand(this.text), scope, (node) => types.typed(node).type);
    const parsed = { modules, function: frame.function, tree, language, usesLocals: scope.usedLocals };
    if (this.parses.size >= MOST_PARSES_KEPT) this.parses.clear();
    this.parses.set(pc, parsed);
    return parsed;
  }
}
