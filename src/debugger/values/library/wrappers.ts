import { stripped, type StructType } from '../../../binary/model/types';
import { attempt, EvaluationError } from '../errors';
import { baseOf, member, optionalMember, referent } from '../members';
import { typeName } from '../type-names';
import { builtin, voidPointer } from '../types';
import { Value } from '../value';
import {
  argumentNames,
  boolValue,
  corrupt,
  entryAt,
  isLibcxx,
  namedEntries,
  templateType,
  unpaired,
  word,
  type Elements,
  type Entry,
  type LibraryView,
  type Viewer,
} from './view';

const pair: Viewer = (object) => {
  const entry = (name: string): Entry => ({ name, value: member(object, name), path: (whole) => `${whole}.${name}` });
  return { heading: '', elements: namedEntries([entry('first'), entry('second')]) };
};

/** Each library derives a tuple from one class for each element, whose first template argument is the index. */
function tupleElements(object: Value): Value[] {
  const type = object.plain as StructType;
  if (/^(_Head_base|__tuple_leaf)</.test(type.name ?? '')) {
    const stored = type.members.length > 0 ? object.part(type.members[0].type, type.members[0].offset) : undefined;
    return [stored ?? baseOf(object, type.bases[0])];
  }
  const inner = optionalMember(object, '__base_');
  if (inner && type.name?.startsWith('tuple<')) return tupleElements(inner);
  const parts = type.bases.map((base) => tupleElements(baseOf(object, base)));
  // libstdc++ lists the rest before the head.
  return (isLibcxx(object) ? parts : parts.reverse()).flat();
}

const tuple: Viewer = (object, name) => {
  const entries = tupleElements(object).map((value, index): Entry => ({
    name: `[${index}]`,
    value,
    path: (whole) => `${whole}[${index}]`,
  }));
  return { heading: entries.length > 0 ? `${name} containing` : `empty ${name}`, elements: namedEntries(entries) };
};

const optional: Viewer = (object, template, viewOf) => {
  const name = `${template}<${argumentNames(object, 1)}>`;
  const flag = isLibcxx(object) ? word(object, '__engaged_') : word(object, '_M_payload', '_M_engaged');
  if (flag > 1n) throw corrupt();
  const scalar = boolValue(flag === 1n, object.context);
  const value = (): Value => {
    if (flag === 0n) throw new EvaluationError('The optional has no value.');
    return object.part(templateType(object.type, 0), 0);
  };
  const shared = { scalar, target: value, methods: { value, has_value: () => scalar } };
  if (flag === 0n) return { heading: `${name} [no contained value]`, ...shared };
  const entry: Entry = { name: '[contained value]', value: value(), path: (whole) => `${whole}.value()` };
  const { heading, elements } = viewOf(entry.value) ?? {};
  if (!heading || !elements) return { heading: name, elements: namedEntries([entry]), ...shared };
  return { heading: `${name} containing ${heading}`, elements, children: () => [entry], ...shared };
};

const variant: Viewer = (object, template) => {
  const name = `${template}<${argumentNames(object, Infinity)}>`;
  const stored = isLibcxx(object) ? member(object, '__impl_', '__index') : member(object, '_M_index');
  const index = Number(stored.integer());
  const methods = { index: () => Value.ofBits(builtin['unsigned long'], BigInt(index), object.context) };
  if (index === 2 ** (stored.size * 8) - 1) return { heading: `${name} [no contained value]`, methods };
  const alternative = (object.plain as StructType).templateArguments[index];
  if (!alternative) throw corrupt();
  const value = object.part(alternative.type, 0);
  const entry: Entry = { name: `[${index}]`, value, path: (whole) => `std::get<${index}>(${whole})` };
  const at = (wanted: number): Value => {
    if (wanted !== index) throw new EvaluationError(`The variant holds alternative ${index}.`);
    return value;
  };
  const elements: Elements = { ...namedEntries([entry]), style: 'bare' };
  return { heading: `${name} [index ${index}]`, elements, children: () => [entry], at, methods };
};

function owning(heading: string, pointer: Value, methods: LibraryView['methods'] = {}): LibraryView {
  const { plain, context } = pointer;
  if (plain.kind !== 'pointer') throw new EvaluationError('it holds no plain pointer');
  const entry: Entry = { name: 'get()', value: pointer, path: (whole) => `${whole}.get()` };
  return {
    heading,
    elements: namedEntries([entry]),
    scalar: pointer,
    target: () => Value.at(plain.target, pointer.integer(), context),
    methods: { get: () => pointer, ...methods },
  };
}

const uniquePointer: Viewer = (object, name) => {
  const pointer = isLibcxx(object)
    ? unpaired(object, '__ptr_', '__ptr_')
    : tupleElements(member(object, '_M_t', '_M_t'))[0];
  return owning(`${name}<${argumentNames(object, 1)}>`, pointer);
};

/** The control block is read by its layout, since its class is often incomplete. */
const sharedPointer: Viewer = (object, name) => {
  const { context } = object;
  const libcxx = isLibcxx(object);
  const block = object.part(voidPointer, 8).integer();
  // libc++ counts from -1.
  const count = (index: number): bigint =>
    libcxx
      ? Value.at(builtin.long, block + 8n + BigInt(index * 8), context).integer() + 1n
      : Value.at(builtin.int, block + 8n + BigInt(index * 4), context).integer();
  const [uses, weak] = block === 0n ? [0n, 0n] : (attempt(() => [count(0), count(1)]) ?? [-1n, -1n]);
  if (uses < 0n || weak < 0n) throw corrupt();
  const alive = uses === 0n ? `expired, weak count ${weak}` : `use count ${uses}, weak count ${weak - 1n}`;
  const heading = `${name}<${argumentNames(object, 1)}> (${block === 0n ? 'empty' : alive})`;
  return owning(heading, member(object, libcxx ? '__ptr_' : '_M_ptr'), {
    use_count: () => Value.ofBits(builtin.long, uses, context),
    expired: () => boolValue(uses === 0n, context),
  });
};

const atomic: Viewer = (object, name) => {
  const value = object.part(templateType(object.type, 0), 0);
  const { plain } = value;
  return {
    heading: `${name}<${typeName(value.type, 'c++')}>`,
    inline: value,
    scalar: plain.kind === 'struct' ? undefined : value,
    children: () => [{ name: 'load()', value, path: (whole) => `${whole}.load()` }],
    methods: { load: () => value },
  };
};

const referenceWrapper: Viewer = (object) => {
  const target = templateType(object.type, 0);
  if (stripped(target).kind === 'function') return undefined;
  const standIn = referent(object.part({ kind: 'reference', target, rvalue: false, size: 8 }, 0));
  return { heading: '', standIn, methods: { get: () => standIn } };
};

const adaptor: Viewer = (object, name, viewOf) => {
  const inner = viewOf(member(object, 'c'));
  if (!inner?.elements) return inner;
  const { elements } = inner;
  const top = (): Value => entryAt(inner, name === 'std::stack' ? elements.count - 1 : 0);
  return { heading: `${name} wrapping: ${inner.heading}`, elements, methods: { top } };
};

export const wrapperViewers: Record<string, Viewer> = {
  pair,
  tuple,
  optional,
  variant,
  unique_ptr: uniquePointer,
  shared_ptr: sharedPointer,
  weak_ptr: sharedPointer,
  atomic,
  reference_wrapper: referenceWrapper,
  queue: adaptor,
  stack: adaptor,
  priority_queue: adaptor,
};
