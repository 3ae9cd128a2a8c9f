import type { FunctionInfo, Variable } from '../../binary/model/program';
import { stripped, type StructType, type Type } from '../../binary/model/types';
import type { ModuleSymbol } from '../../binary/module';
import { memoize } from '../../binary/once';
import type { ValueContext } from '../values/context';
import { EvaluationError } from '../values/errors';
import { findMember, pointee, type Accessor } from '../values/members';
import type { Language } from '../values/type-names';
import { asStruct, builtin, isClosure, untypedCode, untypedData } from '../values/types';
import { Value } from '../values/value';
import { languageOf, localsOf, symbolAddress, valueAtEntry, valueOfVariable } from '../values/variables';
import type { Binding } from './syntax';

/** How far out `function::local` looks for the function's frame. */
const MOST_FRAMES = 10_000;

function targetClass(pointer: Type): StructType | undefined {
  const plain = stripped(pointer);
  return plain.kind === 'pointer' ? asStruct(plain.target) : undefined;
}

/** What names mean at one place in the program. */
export class Scope {
  readonly language: Language;
  /** Whether any name so far has meant a local, an argument or a member of `this`. */
  usedLocals = false;

  constructor(private readonly frame: ValueContext) {
    this.language = languageOf(frame);
  }

  /** With no process, names are those that `main` sees. */
  private get pc(): bigint | undefined {
    return this.frame.pc || this.frame.modules.all[0]?.debug.functionsNamed('main')[0]?.entry;
  }

  findType(name: string): Type | undefined {
    return this.frame.modules.findType(name, this.pc);
  }

  /** Anything with debug information that has a value. */
  readonly findValue = memoize(
    (name: string): Binding | undefined =>
      this.local(name) ?? this.global(name) ?? this.staticMember(name) ?? this.functionLocal(name),
  );

  /** `name@entry`. */
  findAtEntry(name: string): Binding {
    const parameter = this.frame.function?.parameters.find((candidate) => candidate.name === name);
    if (!parameter) throw new EvaluationError(`@entry can be used only for function parameters, not for "${name}"`);
    this.usedLocals = true;
    return (frame) => valueAtEntry(parameter, frame);
  }

  /** A symbol with no debug information. */
  findSymbol(name: string): Binding | undefined {
    const symbol: ModuleSymbol | undefined = this.frame.modules.symbolsNamed(name.replace(/^::/, ''))[0];
    if (!symbol) return undefined;
    const type = symbol.executable ? untypedCode : name === 'errno' ? builtin.int : untypedData;
    return (frame) => Value.at(type, symbolAddress(symbol, frame), frame);
  }

  /** `'file.c'::name`. */
  findInFile(file: string, name: string): Binding | undefined {
    for (const { debug } of this.frame.modules.all) {
      for (const path of debug.sourceFiles.filter((path) => path === file || path.endsWith(`/${file}`))) {
        const variable =
          debug.findVariable(name, debug.statementsOf(path)[0]?.start) ??
          debug.globals().find((global) => global.name === name && global.declaredAt?.file === path);
        if (variable) return (frame) => valueOfVariable(variable, frame);
      }
    }
    return undefined;
  }

  private visible(frame: ValueContext): Variable[] {
    return [...localsOf(frame), ...(frame.function?.parameters ?? [])];
  }

  private local(name: string): Binding | undefined {
    const visible = this.visible(this.frame);
    const variable = visible.find((candidate) => candidate.name === name);
    const self = visible.find((candidate) => candidate.name === 'this' || candidate.name === '__closure');
    const owner = self && targetClass(self.type);
    // Inside a lambda, `this` means the captured one.
    const isShadowed = variable === self && owner !== undefined && isClosure(owner);
    const accessor = (!variable || isShadowed) && owner ? this.implicitMember(owner, name) : undefined;
    if (!variable && !accessor) return undefined;
    this.usedLocals ||= variable?.role !== 'static';
    if (!accessor) return (frame) => valueOfVariable(variable!, frame);
    return (frame) => accessor(pointee(valueOfVariable(self!, frame), owner!));
  }

  private implicitMember(owner: StructType, name: string): Accessor | undefined {
    const own = findMember(owner, name);
    if (own || !isClosure(owner)) return own;
    const captured = owner.members.find((member) => member.name === 'this' || member.name === '__this');
    const outer = captured && targetClass(captured.type);
    const inner = outer && findMember(outer, name);
    return inner && ((closure) => inner(pointee(findMember(owner, 'this')!(closure), outer)));
  }

  private global(name: string): Binding | undefined {
    const { modules } = this.frame;
    const variable = modules.findVariable(name, this.pc);
    if (variable) return (frame) => valueOfVariable(variable, frame);
    const enumerator = modules.findEnumerator(name, this.pc);
    if (enumerator) return (frame) => Value.ofBits(enumerator.type, enumerator.value, frame);
    const code = this.functions(name).find((candidate) => !candidate.inlinedInto);
    return code && ((frame) => Value.at(code.type, code.entry, frame));
  }

  /** Those that the name reaches from here. A constructor is not what its class's name means. */
  private functions(name: string): FunctionInfo[] {
    const wanted = name.replace(/^::/, '');
    const here = this.frame.function?.qualifiedName ?? '';
    return this.frame.modules.functionsNamed(wanted).filter(({ qualifiedName, owner, name: own }) => {
      const scope = qualifiedName.slice(0, qualifiedName.lastIndexOf(wanted.replace(/[<(].*/, '')));
      const isConstructor = owner?.name?.replace(/<.*/, '') === own && !wanted.endsWith(`${own}::${own}`);
      return !isConstructor && (here.startsWith(scope) || scope === '(anonymous namespace)::');
    });
  }

  /** `Derived::count`, where a base declares it, and `Base::member` inside a member function. */
  private staticMember(name: string): Binding | undefined {
    const [, outer, last] = /^(.+)::(\w+)$/.exec(name) ?? [];
    const type = outer === undefined ? undefined : this.findType(outer);
    const variable = type && this.inheritedStatic(type, last);
    return variable && ((frame) => valueOfVariable(variable, frame));
  }

  private inheritedStatic(type: Type, name: string): Variable | undefined {
    const struct = asStruct(type);
    const own = struct?.staticMembers.find((member) => member.name === name);
    return own ?? struct?.bases.map((base) => this.inheritedStatic(base.type, name)).find(Boolean);
  }

  /** `function::local`: a static of the function, or a local of its innermost frame. */
  private functionLocal(name: string): Binding | undefined {
    const [, outer, last] = /^(.+)::(\w+)$/.exec(name) ?? [];
    const copies = outer === undefined ? [] : this.functions(outer);
    if (copies.length === 0) return undefined;
    const shared = copies.flatMap((copy) => copy.body.variables).find((v) => v.name === last && v.role === 'static');
    if (shared) return (frame) => valueOfVariable(shared, frame);
    return (innermost) => {
      let frame: ValueContext | undefined = innermost;
      for (let depth = 0; frame && depth < MOST_FRAMES; depth++, frame = frame.caller?.()) {
        if (!frame.function || !copies.includes(frame.function)) continue;
        const variable = this.visible(frame).find((candidate) => candidate.name === last);
        if (variable) return valueOfVariable(variable, frame);
        throw new EvaluationError(`No symbol "${last}" in specified context.`);
      }
      throw new EvaluationError(`No frame is currently executing in block ${outer}.`);
    };
  }
}
