import type { Address } from '../../../binary/address';
import { alignUp } from '../../../binary/bytes';
import type { ValueContext } from '../context';
import { member } from '../members';
import { readWord } from '../storage';
import { alignmentOf } from '../types';
import { Value } from '../value';
import { chain } from './sequences';
import {
  checkedCount,
  corrupt,
  isLibcxx,
  linked,
  offsetAfter,
  requireMapped,
  strideOf,
  templateType,
  unpaired,
  withElements,
  word,
  type Entry,
  type LibraryView,
  type Viewer,
} from './view';

/** A red-black tree of 2^64 nodes is no deeper. */
const DEEPEST_TREE = 128;
/** Three links and a colour, in both libraries. */
const TREE_NODE_HEADER = 32;
/** libc++ has the colour last, as a bool, and puts a small value in the padding after it. */
const LIBCXX_TREE_NODE_HEADER = 25;

/** `left` is the offset of a node's left link; the right one follows it. */
function* inOrder(context: ValueContext, root: Address, left: bigint): Iterable<Address> {
  const above: Address[] = [];
  for (let node = root; node !== 0n || above.length > 0;) {
    if (node === 0n) {
      const next = above.pop()!;
      yield next;
      node = readWord(context, next + left + 8n);
    } else {
      if (above.push(node) > DEEPEST_TREE) throw corrupt();
      node = readWord(context, node + left);
    }
  }
}

interface Nodes {
  readonly size: bigint;
  readonly first: Address;
  /** The bytes of a node before its value. */
  readonly header: number;
  walk(): Iterable<Address>;
}

function treeNodes(object: Value): Nodes {
  const { context } = object;
  if (isLibcxx(object)) {
    const tree = member(object, '__tree_');
    const first = word(unpaired(tree, '__pair1_', '__end_node_'), '__left_');
    const size = unpaired(tree, '__pair3_', '__size_').integer();
    return { size, first, header: LIBCXX_TREE_NODE_HEADER, walk: () => inOrder(context, first, 0n) };
  }
  const tree = member(object, '_M_t', '_M_impl');
  const first = word(tree, '_M_header', '_M_parent');
  return {
    size: word(tree, '_M_node_count'),
    first,
    header: TREE_NODE_HEADER,
    walk: () => inOrder(context, first, 16n),
  };
}

function hashNodes(object: Value): Nodes {
  const libcxx = isLibcxx(object);
  const table = member(object, libcxx ? '__table_' : '_M_h');
  const first = libcxx
    ? word(unpaired(table, '__p1_', '__first_node_'), '__next_')
    : word(table, '_M_before_begin', '_M_nxt');
  const size = libcxx ? unpaired(table, '__p2_', '__size_').integer() : word(table, '_M_element_count');
  return { size, first, header: libcxx ? 16 : 8, walk: () => chain(object.context, first, 0n) };
}

function container(object: Value, name: string, { size, first, header, walk }: Nodes): LibraryView {
  const { context } = object;
  const count = checkedCount(size);
  if ((count === 0) !== (first === 0n)) throw corrupt();
  if (count > 0) requireMapped(context, first, BigInt(header));
  const heading = withElements(name, count);
  const keyType = templateType(object.type, 0);
  if (name.endsWith('set')) {
    const offset = offsetAfter(header, keyType);
    const entry = (node: Address): Entry => ({ value: Value.at(keyType, node + offset, context) });
    return { heading, elements: linked(count, 'numbered', walk, entry) };
  }
  const mapped = templateType(object.type, 1);
  const keyOffset = BigInt(alignUp(header, Math.max(alignmentOf(keyType), alignmentOf(mapped))));
  const mappedOffset = keyOffset + offsetAfter(Number(strideOf(keyType)), mapped);
  const entry = (node: Address): Entry => ({
    key: Value.at(keyType, node + keyOffset, context),
    sharesKey: name.includes('multi'),
    value: Value.at(mapped, node + mappedOffset, context),
  });
  return { heading, elements: linked(count, 'keyed', walk, entry) };
}

const ordered: Viewer = (object, name) => container(object, name, treeNodes(object));
const unordered: Viewer = (object, name) => container(object, name, hashNodes(object));

export const associativeViewers: Record<string, Viewer> = {
  map: ordered,
  multimap: ordered,
  set: ordered,
  multiset: ordered,
  unordered_map: unordered,
  unordered_multimap: unordered,
  unordered_set: unordered,
  unordered_multiset: unordered,
};
