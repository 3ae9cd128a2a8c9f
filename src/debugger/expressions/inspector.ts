import type { Address } from '../../binary/address';
import type { FunctionInfo, Variable } from '../../binary/model/program';
import { stripped, type Type } from '../../binary/model/types';
import { byAddress } from '../values/children';
import type { ValueContext } from '../values/context';
import { describeLayout } from '../values/describe-layout';
import { describeType } from '../values/describe-type';
import { attempt, evaluating, EvaluationError } from '../values/errors';
import { defaultSettings, type PrintSettings } from '../values/printer';
import { registerValue } from '../values/registers';
import { returnedValue } from '../values/return-value';
import { typeName } from '../values/type-names';
import { builtin } from '../values/types';
import { Value } from '../values/value';
import { captureNames, languageOf, localsOf, valueOfVariable } from '../values/variables';
import type { Disassembler, Inspector, Item } from './api';
import { CompiledExpression } from './compiled';
import { candidates } from './completion';
import { Examiner, splitFormat } from './examine';
import { History } from './history';
import { ValueItem, type Workspace } from './item';
import { withPrintOption } from './print-settings';
import { printf } from './printf';

/** As gdb's `max-completions`. */
const MOST_COMPLETIONS = 200;
const LIBRARY_NAME = /^(std::|__|_[A-Z])/;

export function createInspector(): Inspector {
  return new SessionInspector();
}

class SessionInspector implements Inspector, Workspace {
  readonly history = new History();
  settings: PrintSettings = defaultSettings;
  private readonly examiner = new Examiner(this);

  arguments(frame: ValueContext): Item[] {
    return this.variables(frame, () => frame.function?.parameters.filter(({ name }) => name !== '') ?? []);
  }

  locals(frame: ValueContext): Item[] {
    const locals = this.variables(frame, () => localsOf(frame));
    // gcc declares a lambda's captures as its locals, and clang does not.
    const captures = (attempt(() => captureNames(frame)) ?? []).filter(
      (name) => !locals.some((local) => local.name === name),
    );
    const capture = (name: string): Item =>
      new ValueItem({ name, expression: name, value: () => this.evaluateValue(name, frame) }, frame, this);
    return [...locals, ...captures.map(capture)];
  }

  globals(frame: ValueContext): Item[] {
    const { modules, pc } = frame;
    const list = (): Variable[] => {
      const debug = modules.moduleAt(pc)?.debug;
      const isCompiled = debug?.unitAt(pc)?.language.startsWith('c');
      const all = (isCompiled ? debug?.globals(pc) : modules.all[0]?.debug.globals()) ?? [];
      return all.filter(
        ({ name, qualifiedName, artificial }) => name && !artificial && !LIBRARY_NAME.test(qualifiedName),
      );
    };
    return this.variables(frame, list, 'qualifiedName');
  }

  private variables(frame: ValueContext, list: () => Variable[], naming: 'name' | 'qualifiedName' = 'name'): Item[] {
    const seen = new Set<string>();
    return (attempt(list) ?? []).map((variable) => {
      const name = variable[naming].replaceAll('(anonymous namespace)::', '');
      // A name reaches only the innermost of the variables that have it.
      const expression = seen.has(name) ? undefined : name;
      seen.add(name);
      return new ValueItem({ name, expression, value: () => valueOfVariable(variable, frame) }, frame, this);
    });
  }

  returnValue(callee: FunctionInfo, caller: ValueContext): Item | undefined {
    const type = attempt(() => callee.type.returns);
    if (!type || stripped(type).kind === 'void') return undefined;
    const value = attempt(() => returnedValue(type, caller).snapshot());
    return value && this.item(callee.name, value);
  }

  register(name: string, frame: ValueContext): Item | undefined {
    const value = registerValue(name, frame);
    return value && this.item(name, value, `$${name}`);
  }

  ofBits(name: string, type: Type, bits: bigint, frame: ValueContext): Item {
    return this.item(name, Value.ofBits(type, bits, frame));
  }

  ofObject(name: string, type: Type, address: Address, frame: ValueContext): Item {
    const value = Value.at(type, address, frame);
    return this.item(
      name,
      value,
      attempt(() => byAddress(value)),
    );
  }

  private item(name: string, value: Value, expression?: string): Item {
    return new ValueItem({ name, expression, value: () => value }, value.context, this);
  }

  parse(text: string): CompiledExpression {
    return new CompiledExpression(text, this);
  }

  evaluateValue(text: string, frame: ValueContext): Value {
    return this.parse(text).value(frame);
  }

  evaluate(text: string, frame: ValueContext, { readOnly = false } = {}): Item {
    return this.parse(text).evaluate(frame, readOnly ? 'readOnly' : 'normal');
  }

  record(item: Item): number {
    return evaluating(() => this.history.record((item as ValueItem).value));
  }

  setConvenience(name: string, value: number): void {
    this.history.define(name, (frame) => Value.ofBits(builtin.int, BigInt(value), frame));
  }

  print(argument: string, frame: ValueContext): string {
    const { item, text } = this.formatted('print', argument, frame);
    return `$${this.record(item)} = ${text}`;
  }

  output(argument: string, frame: ValueContext): string {
    return this.formatted('output', argument, frame).text;
  }

  private formatted(command: string, argument: string, frame: ValueContext): { item: Item; text: string } {
    const { count = 1, size, letter = '', raw, expression } = splitFormat(argument);
    if (size !== undefined) throw new EvaluationError(`Size letters are meaningless in "${command}" command.`);
    if (count !== 1) throw new EvaluationError(`Item count other than 1 is meaningless in "${command}" command.`);
    if (letter === 'i') throw new EvaluationError(`Format letter "i" is meaningless in "${command}" command.`);
    const item = this.evaluate(expression || '$', frame);
    return { item, text: item.print(letter + (raw ? 'r' : '')) };
  }

  printf(argument: string, frame: ValueContext): string {
    return evaluating(() => printf(argument, (text) => this.evaluateValue(text, frame)));
  }

  examine(argument: string, frame: ValueContext, disassemble?: Disassembler): string {
    return evaluating(() => this.examiner.examine(argument, frame, disassemble));
  }

  whatis(argument: string, frame: ValueContext): string {
    return evaluating(() => {
      const { type, isType } = this.typeOf(argument, frame);
      // Of a typedef's name, one level is unrolled.
      return `type = ${typeName(isType && type.kind === 'typedef' ? type.target : type, languageOf(frame))}`;
    });
  }

  ptype(argument: string, frame: ValueContext): string {
    const [, flags = '', expression] = /^\s*(?:\/(\w*))?(.*)$/s.exec(argument)!;
    const unknown = /[^o]/.exec(flags);
    if (unknown) throw new EvaluationError(`unrecognized flag '${unknown[0]}'`);
    const describe = flags ? describeLayout : describeType;
    return evaluating(() => describe(this.typeOf(expression, frame).type, languageOf(frame)));
  }

  private typeOf(argument: string, frame: ValueContext): { type: Type; isType: boolean } {
    const { value, isType } = this.parse(argument.trim() || '$').typed(frame);
    return { type: value.type, isType };
  }

  setPrintOption(argument: string): void {
    this.settings = withPrintOption(this.settings, argument);
  }

  complete(text: string, frame: ValueContext): { start: number; names: string[] } {
    const typed = (expression: string): Value => this.parse(expression).typed(frame).value;
    const { word, names } = attempt(() => candidates(text, frame, this.history, typed)) ?? { word: '', names: [] };
    const matching = [...new Set(names)].filter((name) => name.startsWith(word));
    return { start: text.length - word.length, names: matching.slice(0, MOST_COMPLETIONS).sort() };
  }
}
