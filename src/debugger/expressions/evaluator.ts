import { DwarfRegister } from '../../binary/model/locations';
import { stripped, type Type } from '../../binary/model/types';
import type { ValueContext } from '../values/context';
import { attempt, EvaluationError, OPTIMIZED_OUT } from '../values/errors';
import { libraryView } from '../values/library/recognize';
import { findBase, mostDerived, optionalMember, pointee, referent } from '../values/members';
import { registerValue, registerViews } from '../values/registers';
import type { Language } from '../values/type-names';
import { alignmentOf, arrayOf, asStruct, builtin, isAggregate, isArithmetic, knownSize } from '../values/types';
import { Value } from '../values/value';
import { overriding } from '../values/variables';
import { callBuiltin, cannotCall, libraryMethods } from './calls';
import { addressOf, assign, cast, commonType, decayed, isTrue, promotedType } from './conversions';
import { isHistoryName, type History } from './history';
import { arithmetic, comparison, dereference, integerOf, subscript, unaryArithmetic } from './operators';
import type { Node } from './syntax';

type NodeOf<Kind> = Extract<Node, { kind: Kind }>;

/** `readOnly` refuses to assign. `typeOnly` skips assignments, and takes zero for whatever cannot be read. */
export type Mode = 'normal' | 'readOnly' | 'typeOnly';

/** Walks an expression's tree in one frame. */
export class Evaluator {
  constructor(
    private readonly frame: ValueContext,
    private readonly history: History,
    private readonly language: Language,
    private readonly mode: Mode = 'normal',
  ) {}

  /** With no side effect, and whether or not the value can be read. */
  typed(node: Node): Value {
    const { frame } = this;
    const lenient = overriding(frame, {
      readMemory: (address, size) => frame.readMemory(address, size) ?? new Uint8Array(size),
      register: (number) => frame.register(number) ?? 0n,
    });
    if (node.kind === 'type') return Value.at(node.type, 0n, lenient);
    return new Evaluator(lenient, this.history, this.language, 'typeOnly').value(node);
  }

  value(node: Node): Value {
    const { frame } = this;
    switch (node.kind) {
      case 'constant':
        return Value.ofBytes(node.type, node.bytes, frame);
      case 'name': {
        const value = node.bound(frame);
        return this.mode === 'typeOnly' && value.location.kind !== 'memory' ? Value.at(value.type, 0n, frame) : value;
      }
      case 'dollar':
        return this.dollar(node.name);
      case 'type':
        throw new EvaluationError('Attempt to use a type name as an expression');
      case 'unary':
        return this.unary(node);
      case 'binary':
        return this.binary(node);
      case 'conditional':
        return this.conditional(node);
      case 'assign':
        return this.assignment(node);
      case 'cast':
        return cast(this.value(node.operand), node.type, node.style);
      case 'member':
        return this.member(node);
      case 'index':
        return subscript(this.value(node.object), this.value(node.index));
      case 'call':
        return this.call(node);
      case 'builtin':
        return callBuiltin(node.name, this.values(node.parameters));
      case 'array':
        return this.array(this.values(node.elements).map(referent));
    }
  }

  private values(nodes: readonly Node[]): Value[] {
    return nodes.map((node) => this.value(node));
  }

  private truth(holds: boolean): Value {
    return Value.ofBits(this.language === 'c' ? builtin.int : builtin.bool, holds ? 1n : 0n, this.frame);
  }

  private dollar(name: string): Value {
    const register = registerValue(name, this.frame);
    if (register && this.frame.register(DwarfRegister.rip) === undefined) throw new EvaluationError('No registers.');
    return register ?? this.history.get(name, this.frame);
  }

  private unary({ operator, operand }: NodeOf<'unary'>): Value {
    if (operator === 'sizeof' || operator === 'alignof') {
      const { plain } = this.typed(operand);
      const type = plain.kind === 'reference' ? plain.target : plain;
      if (type.kind === 'array' && type.countIn) throw new EvaluationError(OPTIMIZED_OUT);
      const size = operator === 'alignof' ? alignmentOf(type) : (knownSize(type) ?? (isAggregate(type) ? 0 : 1));
      return Value.ofBits(builtin['unsigned long'], BigInt(size), this.frame);
    }
    const value = this.value(operand);
    if (operator === '*') return dereference(value);
    if (operator === '&') return addressOf(value);
    return operator === '!' ? this.truth(!isTrue(value)) : unaryArithmetic(operator, value);
  }

  private binary(node: NodeOf<'binary'>): Value {
    const { operator } = node;
    const left = this.value(node.left);
    if (operator === '&&') return this.truth(isTrue(left) && isTrue(this.value(node.right)));
    if (operator === '||') return this.truth(isTrue(left) || isTrue(this.value(node.right)));
    const right = this.value(node.right);
    if (operator === ',') return right;
    if (operator === '@') return repeated(referent(left), integerOf(right));
    if (operator === '.*' || operator === '->*') return memberAt(objectOf(left, true), right);
    const holds = comparison(operator, left, right);
    return holds === undefined ? arithmetic(operator, left, right, this.mode === 'typeOnly') : this.truth(holds);
  }

  private conditional({ condition, then, otherwise }: NodeOf<'conditional'>): Value {
    const [taken, skipped] = isTrue(this.value(condition)) ? [then, otherwise] : [otherwise, then];
    const value = referent(this.value(taken));
    if (!isArithmetic(value.type)) return value;
    const other = attempt(() => referent(this.typed(skipped)));
    if (!other || !isArithmetic(other.type) || sameArithmeticType(value.type, other.type)) return value;
    return cast(value, commonType(promotedType(value), promotedType(other)));
  }

  private assignment({ operator, target, source, givesOld }: NodeOf<'assign'>): Value {
    if (this.mode === 'readOnly') throw new EvaluationError('This expression would change the program.');
    const old = this.value(target);
    const operand = this.value(source);
    const isVariable = target.kind === 'dollar' && !isHistoryName(target.name) && !registerViews().has(target.name);
    if (this.mode === 'typeOnly') return isVariable ? operand : old;
    const before = givesOld ? decayed(old).snapshot() : undefined;
    const result = operator ? arithmetic(operator, old, operand) : operand;
    if (isVariable) this.history.set(target.name, result);
    const stored = isVariable ? this.value(target) : assign(old, result);
    // The frame's registers may be a copy that the write did not reach.
    return (
      before ?? (stored.location.kind === 'register' && !isAggregate(stored.type) ? cast(result, stored.type) : stored)
    );
  }

  private member({ object, name, arrow, owner }: NodeOf<'member'>): Value {
    let whole = objectOf(this.value(object), arrow);
    const type = asStruct(whole.type);
    if (!type) {
      throw new EvaluationError(
        `Attempt to extract a component of a value that is not a structure${arrow ? ' pointer' : ''}.`,
      );
    }
    const base = owner && asStruct(owner);
    if (base) whole = findBase(type, base)?.(whole) ?? whole;
    const found = optionalMember(whole, name) ?? optionalMember(mostDerived(whole), name);
    if (found) return found;
    const method = type.methods.find((candidate) => candidate.name === name);
    const code = method?.definitions.find((definition) => !definition.inlinedInto);
    if (code) return Value.at(code.type, code.entry, this.frame);
    if (method) throw new EvaluationError(`Cannot take address of method ${name}.`);
    throw new EvaluationError(`There is no member ${this.language === 'c' ? '' : 'or method '}named ${name}.`);
  }

  private call({ callee, parameters }: NodeOf<'call'>): Value {
    if (callee.kind === 'member') {
      const object = objectOf(this.value(callee.object), callee.arrow);
      const view = libraryView(object);
      if (view?.failure) throw new EvaluationError(view.heading);
      const method = view && libraryMethods(object, view).get(callee.name);
      if (method?.length === parameters.length) return method(this.values(parameters)[0]);
    }
    const called = decayed(this.value(callee)).plain;
    const type = called.kind === 'pointer' ? stripped(called.target) : called;
    if (this.mode === 'typeOnly' && type.kind === 'function') return Value.at(type.returns, 0n, this.frame);
    throw cannotCall();
  }

  private array(elements: Value[]): Value {
    if (elements.length === 0) throw new EvaluationError('An array needs at least one element.');
    const { type, size } = elements[0];
    if (elements.some((element) => element.size !== size))
      throw new EvaluationError('array elements must all be the same size');
    const bytes = Buffer.concat(elements.map((element) => cast(element, type).bytes()));
    return Value.ofBytes(arrayOf(type, elements.length), bytes, this.frame);
  }
}

function sameArithmeticType(a: Type, b: Type): boolean {
  const [first, second] = [stripped(a), stripped(b)];
  return first === second || ('name' in first && 'name' in second && first.name === second.name);
}

/** What stands before `.` or `->`. As in gdb either follows a pointer; only `->` looks into a smart one. */
export function objectOf(operand: Value, arrow: boolean): Value {
  let value = referent(operand);
  if (arrow && value.plain.kind === 'array') return dereference(value);
  const view = arrow ? libraryView(value) : undefined;
  if (view?.target) return view.target();
  value = view?.inline ?? value;
  for (let { plain } = value; plain.kind === 'pointer'; { plain } = value) value = pointee(value, plain.target);
  return value;
}

function memberAt(object: Value, pointer: Value): Value {
  const { plain } = pointer;
  if (plain.kind !== 'memberPointer' || stripped(plain.target).kind === 'function') {
    throw new EvaluationError('non-pointer-to-member value used in pointer-to-member construct');
  }
  return object.part(plain.target, Number(BigInt.asIntN(64, pointer.integer())));
}

/** gdb's `first@count`. */
function repeated(first: Value, count: bigint): Value {
  if (first.location.kind !== 'memory') throw new EvaluationError("Only values in memory can be extended with '@'.");
  if (count <= 0n || count > Number.MAX_SAFE_INTEGER)
    throw new EvaluationError(`Invalid number ${count} of repetitions.`);
  return first.as(arrayOf(first.type, Number(count)));
}
