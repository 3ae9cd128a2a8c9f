import type { Address } from '../../../binary/address';
import { stripped, type Type } from '../../../binary/model/types';
import { asStruct, pointerTo, voidPointer } from '../types';
import { Value } from '../value';
import { offsetAfter, templateType, type Viewer } from './view';

/** What `operator*` gives: the `reference` that every iterator declares, or else its first template argument. */
function elementType(iterator: Value): Type {
  const reference = asStruct(iterator.type)!.nestedTypes.find((type) => 'name' in type && type.name === 'reference');
  const declared = stripped(reference ?? templateType(iterator.type, 0));
  return declared.kind === 'reference' || (!reference && declared.kind === 'pointer') ? declared.target : declared;
}

/** An iterator that starts with a pointer to its element, or to a node that has `header` bytes before the element. */
function pointing(header: number): Viewer {
  return (iterator) => {
    const element = elementType(iterator);
    const node: Address = iterator.part(voidPointer, 0).integer();
    const address = node === 0n ? 0n : node + offsetAfter(header, element);
    return {
      heading: 'non-dereferenceable iterator',
      scalar: Value.ofBits(pointerTo(element), address, iterator.context),
      target: () => Value.at(element, address, iterator.context),
      alias: node === 0n ? undefined : Value.at(element, address, iterator.context),
    };
  };
}

export const iteratorViewers: Record<string, Viewer> = {
  __normal_iterator: pointing(0),
  _Deque_iterator: pointing(0),
  _List_iterator: pointing(16),
  _List_const_iterator: pointing(16),
  _Rb_tree_iterator: pointing(32),
  _Rb_tree_const_iterator: pointing(32),
  _Node_iterator: pointing(8),
  _Node_const_iterator: pointing(8),
  __wrap_iter: pointing(0),
  __list_iterator: pointing(16),
  __list_const_iterator: pointing(16),
  __tree_const_iterator: pointing(25),
  __map_iterator: pointing(25),
  __map_const_iterator: pointing(25),
  __hash_const_iterator: pointing(16),
  __hash_map_iterator: pointing(16),
  __hash_map_const_iterator: pointing(16),
};
