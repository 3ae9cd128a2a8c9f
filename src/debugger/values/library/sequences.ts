import type { Address } from '../../../binary/address';
import { stripped, type Type } from '../../../binary/model/types';
import type { ValueContext } from '../context';
import { attempt } from '../errors';
import { elementOf, member, optionalMember } from '../members';
import { readWord } from '../storage';
import { asStruct, builtin, pointerTo } from '../types';
import { Value } from '../value';
import {
  boolValue,
  checkedCount,
  corrupt,
  entryAt,
  isLibcxx,
  linked,
  namedEntries,
  offsetAfter,
  randomAccess,
  requireMapped,
  sizeValue,
  strideOf,
  templateType,
  unpaired,
  withElements,
  word,
  type Elements,
  type LibraryView,
  type Viewer,
} from './view';

function contiguous(object: Value, start: Address, length: bigint): Pick<LibraryView, 'elements' | 'methods'> {
  const { context } = object;
  const element = templateType(object.type, 0);
  const stride = strideOf(element);
  requireMapped(context, start, length * stride);
  return {
    elements: randomAccess(checkedCount(length), (index) => Value.at(element, start + BigInt(index) * stride, context)),
    methods: { data: () => Value.ofBits(pointerTo(element), start, context) },
  };
}

function bitsAt(context: ValueContext, start: Address, count: number): Elements {
  return randomAccess(count, (index) => {
    const byte = Value.at(builtin.bool, start + BigInt(Math.floor(index / 8)), context);
    return byte.part(builtin.bool, 0, { offset: index % 8, size: 1 });
  });
}

const vector: Viewer = (object, name) => {
  const element = stripped(templateType(object.type, 0));
  if (element.kind === 'base' && element.encoding === 'boolean') return bitVector(object, name);
  const [first, last, end] = isLibcxx(object)
    ? [member(object, '__begin_'), member(object, '__end_'), unpaired(object, '__end_cap_', '__cap_')]
    : ['_M_start', '_M_finish', '_M_end_of_storage'].map((field) => member(object, '_M_impl', field));
  const start = first.integer();
  const stride = strideOf(element);
  const countTo = (limit: Value): bigint => {
    const bytes = limit.integer() - start;
    if (bytes % stride !== 0n) throw corrupt();
    return bytes / stride;
  };
  const length = countTo(last);
  if (!end.absence && checkedCount(countTo(end)) < length) throw corrupt();
  const { elements, methods } = contiguous(object, start, length);
  return {
    heading: `${name} of length ${length}, capacity ${end.absence ?? countTo(end)}`,
    elements,
    methods: { ...methods, capacity: () => sizeValue(countTo(end), object.context) },
  };
};

function bitVector(object: Value, name: string): LibraryView {
  let start: Address, length: bigint, capacity: bigint;
  if (isLibcxx(object)) {
    [start, length] = [word(object, '__begin_'), word(object, '__size_')];
    capacity = unpaired(object, '__cap_alloc_', '__cap_').integer() * 64n;
  } else {
    const fields = member(object, '_M_impl');
    start = word(fields, '_M_start', '_M_p');
    length = (word(fields, '_M_finish', '_M_p') - start) * 8n + word(fields, '_M_finish', '_M_offset');
    capacity = (word(fields, '_M_end_of_storage') - start) * 8n;
  }
  if (length > capacity) throw corrupt();
  requireMapped(object.context, start, capacity / 8n);
  return {
    heading: `${name}<bool> of length ${length}, capacity ${capacity}`,
    elements: bitsAt(object.context, start, checkedCount(length)),
    methods: { capacity: () => sizeValue(capacity, object.context) },
  };
}

const array: Viewer = (object) => {
  const standIn = optionalMember(object, '_M_elems') ?? optionalMember(object, '__elems_');
  if (standIn?.plain.kind !== 'array') return undefined;
  const { element, count = 0 } = standIn.plain;
  const data = (): Value => Value.ofBits(pointerTo(element), standIn.requireAddress(), object.context);
  const elements = randomAccess(count, (index) => elementOf(standIn, element, index));
  return { heading: '', standIn, elements, methods: { data } };
};

const span: Viewer = (object, name) => {
  const stored = optionalMember(object, '__size_') ?? attempt(() => member(object, '_M_extent', '_M_extent_value'));
  const length = stored?.integer() ?? asStruct(object.type)!.templateArguments[1]?.value ?? 0n;
  const start = word(object, isLibcxx(object) ? '__data_' : '_M_ptr');
  return { heading: `${name} of length ${length}`, ...contiguous(object, start, length) };
};

const initializerList: Viewer = (object, name) => {
  const [start, length] = [0, 8].map((offset) => object.part(builtin['unsigned long'], offset).integer());
  return { heading: `${name} of length ${length}`, ...contiguous(object, start, length) };
};

/** Both libraries keep a table of pointers to blocks of equal size. */
const deque: Viewer = (object, name) => {
  const { context } = object;
  const element = templateType(object.type, 0);
  const stride = strideOf(element);
  let table: Address, skipped: bigint, length: bigint, perBlock: bigint;
  if (isLibcxx(object)) {
    perBlock = stride < 256n ? 4096n / stride : 16n;
    [table, skipped] = [word(object, '__map_', '__begin_'), word(object, '__start_')];
    length = unpaired(object, '__size_', '__size_').integer();
  } else {
    perBlock = stride < 512n ? 512n / stride : 1n;
    const [first, last] = ['_M_start', '_M_finish'].map((end) => member(object, '_M_impl', end));
    const inBlock = (end: Value): bigint => (word(end, '_M_cur') - word(end, '_M_first')) / stride;
    [table, skipped] = [word(first, '_M_node'), inBlock(first)];
    length = ((word(last, '_M_node') - table) / 8n) * perBlock + inBlock(last) - skipped;
  }
  const count = checkedCount(length);
  if (count > 0) requireMapped(context, table, ((skipped + length - 1n) / perBlock + 1n) * 8n);
  const at = (index: number): Value => {
    const position = skipped + BigInt(index);
    const block = readWord(context, table + (position / perBlock) * 8n);
    return Value.at(element, block + (position % perBlock) * stride, context);
  };
  return { heading: withElements(name, count), elements: randomAccess(count, at) };
};

export function* chain(context: ValueContext, first: Address, nextOffset: bigint, end = 0n): Iterable<Address> {
  for (let node = first; node !== end; node = readWord(context, node + nextOffset)) yield node;
}

function nodeList(
  object: Value,
  name: string,
  count: number,
  header: number,
  nodes: () => Iterable<Address>,
): LibraryView {
  const element: Type = templateType(object.type, 0);
  const offset = offsetAfter(header, element);
  return {
    heading: count === 0 ? `empty ${name}` : name,
    elements: linked(count, 'numbered', nodes, (node) => ({ value: Value.at(element, node + offset, object.context) })),
  };
}

const list: Viewer = (object, name) => {
  const { context } = object;
  const libcxx = isLibcxx(object);
  const head = libcxx ? member(object, '__end_') : member(object, '_M_impl', '_M_node');
  const size = libcxx ? unpaired(object, '__size_alloc_', '__size_') : member(head, '_M_size');
  const [next, previous] = libcxx ? [8n, 0n] : [0n, 8n];
  const end = head.requireAddress();
  const first = readWord(context, end + next);
  if (attempt(() => readWord(context, first + previous)) !== end) throw corrupt();
  const nodes = (): Iterable<Address> => chain(context, first, next, end);
  return nodeList(object, libcxx ? name : 'std::__cxx11::list', checkedCount(size.integer()), 16, nodes);
};

const forwardList: Viewer = (object, name) => {
  const first = object.part(builtin['unsigned long'], 0).integer();
  const nodes = (): Iterable<Address> => chain(object.context, first, 0n);
  const seen = new Set<number>();
  for (const node of nodes()) {
    if (seen.has(Number(node)) || !object.context.readMemory(node, 8)) throw corrupt();
    seen.add(Number(node));
  }
  return nodeList(object, name, seen.size, 8, nodes);
};

const bitset: Viewer = (object, name) => {
  const { context } = object;
  const size = Number(asStruct(object.type)!.templateArguments[0]?.value ?? object.size * 8);
  const bytes = object.bytes();
  const isSet = (index: number): boolean => ((bytes[index >> 3] >> (index & 7)) & 1) === 1;
  const one = Value.ofBits(builtin.int, 1n, context);
  const entries = [...Array(size).keys()].filter(isSet).map((index) => ({ name: `[${index}]`, value: one }));
  const all = { heading: name, elements: randomAccess(size, (index) => boolValue(isSet(index), context)) };
  return {
    heading: name,
    elements: namedEntries(entries),
    at: (index) => entryAt(all, index),
    methods: { size: () => sizeValue(size, context), count: () => sizeValue(entries.length, context) },
  };
};

export const sequenceViewers: Record<string, Viewer> = {
  vector,
  array,
  span,
  initializer_list: initializerList,
  deque,
  list,
  forward_list: forwardList,
  bitset,
};
