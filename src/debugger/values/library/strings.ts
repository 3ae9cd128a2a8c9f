import type { Address } from '../../../binary/address';
import type { StructType, Type } from '../../../binary/model/types';
import { optionalMember } from '../members';
import { characterKind } from '../text';
import { builtin, knownSize, pointerTo } from '../types';
import { Value } from '../value';
import { checkedCount, corrupt, isLibcxx, randomAccess, requireMapped, sizeValue, word } from './view';
import type { LibraryView, Viewer } from './view';

/** Read from the name, since clang leaves the class incomplete. */
function characterType(object: Value): Type | undefined {
  const name = /<(\w+)[,>]/.exec((object.plain as StructType).name ?? '')?.[1] ?? '';
  return Object.hasOwn(builtin, name) ? builtin[name as keyof typeof builtin] : undefined;
}

function textView(object: Value, address: Address, length: bigint): LibraryView | undefined {
  const { context } = object;
  const character = characterType(object);
  const kind = character && characterKind(character);
  if (!kind) return undefined;
  const count = checkedCount(length);
  requireMapped(context, address, length * BigInt(kind.width));
  const data = (): Value => Value.ofBits(pointerTo(character), address, context);
  return {
    heading: '',
    text: { context, address, length: count, kind },
    elements: randomAccess(count, (index) => Value.at(character, address + BigInt(index * kind.width), context)),
    children: () => [],
    methods: { data, c_str: data, length: () => sizeValue(count, context) },
  };
}

/** By the layouts that the two libraries' ABIs fix, which need no members. */
const string: Viewer = (object) => {
  const wordAt = (index: number): bigint => object.part(builtin['unsigned long'], index * 8).integer();
  if (object.size !== (isLibcxx(object) ? 24 : 32)) return undefined;
  if (!isLibcxx(object)) return textView(object, wordAt(0), wordAt(1));
  const tag = object.part(builtin['unsigned char'], 0).integer();
  if (tag & 1n) return textView(object, wordAt(2), wordAt(1));
  const width = BigInt(knownSize(characterType(object) ?? builtin.char)!);
  if (((tag >> 1n) + 2n) * width > 24n) throw corrupt();
  return textView(object, object.requireAddress() + width, tag >> 1n);
};

const stringView: Viewer = (object) =>
  optionalMember(object, '_M_str')
    ? textView(object, word(object, '_M_str'), word(object, '_M_len'))
    : textView(object, word(object, '__data_'), word(object, '__size_'));

export const stringViewers: Record<string, Viewer> = { basic_string: string, basic_string_view: stringView };
