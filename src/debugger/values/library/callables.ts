import { hex, type Address } from '../../../binary/address';
import { stripped, type StructType, type Type } from '../../../binary/model/types';
import type { ValueContext } from '../context';
import { attempt } from '../errors';
import { member, mostDerived } from '../members';
import { addressText } from '../scalars';
import { readWord } from '../storage';
import { familiarName, typeName } from '../type-names';
import { alignmentOf, asStruct, copiesTrivially, isClosure, voidPointer } from '../types';
import { Value } from '../value';
import { boolValue, corrupt, isLibcxx, namedEntries, offsetAfter, templateType, word } from './view';
import type { Entry, Viewer } from './view';

/** The object that a `std::function` calls. Its type is an argument of the class whose code does the calling. */
function callee(object: Value, handler: Address): Value | undefined {
  const { context } = object;
  if (isLibcxx(object)) {
    const base = member(object, '__f_', '__f_').plain;
    if (base.kind !== 'pointer') return undefined;
    const holder = mostDerived(Value.at(base.target, handler, context));
    if (!asStruct(holder.type)?.name?.startsWith('__func<')) return undefined;
    const type = templateType(holder.type, 0);
    return holder.part(type, Number(offsetAfter(8, type)));
  }
  const owner = context.modules.functionsAt(handler).at(-1)?.owner;
  if (!owner) return undefined;
  const type = templateType(owner, 1);
  const isInline = copiesTrivially(type) && (stripped(type).size ?? Infinity) <= 16 && alignmentOf(type) <= 8;
  return isInline ? object.part(type, 0) : Value.at(type, object.part(voidPointer, 0).integer(), context);
}

function calleeName(type: Type): string {
  const struct = asStruct(type);
  if (!struct) return 'function';
  if (!isClosure(struct)) return familiarName(typeName(type, 'c++'));
  const at = struct.declaredAt ?? struct.methods.flatMap((method) => method.definitions)[0]?.declaredAt;
  return at ? `lambda at ${at.file.slice(at.file.lastIndexOf('/') + 1)}:${at.line}` : 'lambda';
}

const functionWrapper: Viewer = (object, name) => {
  const { context } = object;
  const handler = isLibcxx(object) ? word(object, '__f_', '__f_') : word(object, '_M_manager');
  const scalar = boolValue(handler !== 0n, context);
  if (handler === 0n) return { heading: `empty ${name}`, scalar };
  const code = isLibcxx(object) ? attempt(() => readWord(context, handler)) : word(object, '_M_invoker');
  if (code === undefined || !context.modules.moduleAt(code)) throw corrupt();
  const value = attempt(() => callee(object, isLibcxx(object) ? handler : code));
  if (!value) return { heading: `${name} calling ${addressText(code, context)}`, scalar };
  return { heading: name, elements: namedEntries([{ name: `[${calleeName(value.type)}]`, value }]), scalar };
};

/** The compiler's own struct for the frame, which the function that resumes it declares. */
function frameType(context: ValueContext, code: Address): StructType | undefined {
  const resume = context.modules.functionsAt(code).at(-1);
  if (!resume) return undefined;
  const declared = [...resume.parameters, ...resume.body.variables];
  const variable = declared.find(({ name }) => name === 'frame_ptr' || name === '__coro_frame');
  const type = variable && stripped(variable.type);
  return type && asStruct(type.kind === 'pointer' ? type.target : type);
}

/** Both compilers start a frame with the functions that resume and destroy it, then the promise. */
const coroutineHandle: Viewer = (object, name) => {
  const { context } = object;
  const scalar = object.part(voidPointer, 0);
  const frame = scalar.integer();
  const address = (): Value => scalar;
  if (frame === 0n) return { heading: `empty ${name}`, scalar, methods: { address } };
  const [resume, destroy] = [0n, 8n].map((offset) => attempt(() => readWord(context, frame + offset)));
  if (
    resume === undefined ||
    !context.modules.moduleAt(destroy ?? 0n) ||
    !context.modules.moduleAt(resume || destroy!)
  ) {
    return { heading: `${name} ${hex(frame)} (no live coroutine)`, scalar, methods: { address } };
  }

  const promiseType = asStruct(object.type)!.templateArguments[0]?.type;
  const promise =
    promiseType && asStruct(promiseType) && Value.at(promiseType, frame + offsetAfter(16, promiseType), context);
  const named: Entry[] = promise ? [{ name: 'promise', value: promise, path: (whole) => `${whole}.promise()` }] : [];
  const children = (): Entry[] => {
    const type = frameType(context, resume || destroy!);
    return type ? [...named, { name: '[frame]', value: Value.at(type, frame, context) }] : named;
  };
  const coroutine = context.modules.symbolAt(destroy!)?.symbol.plainName;
  return {
    heading: `${name} ${hex(frame)}${coroutine ? ` <${coroutine}>` : ''}${resume === 0n ? ' (done)' : ''}`,
    elements: namedEntries(named),
    children,
    scalar,
    methods: { address, done: () => boolValue(resume === 0n, context), ...(promise && { promise: () => promise }) },
  };
};

export const callableViewers: Record<string, Viewer> = { function: functionWrapper, coroutine_handle: coroutineHandle };
