import type { Type } from '../../binary/model/types';
import type { ValueContext } from '../values/context';
import type { Value } from '../values/value';
import type { Constant } from './literals';

/** A name that has been looked up: gives its value in any frame that has the same scope. */
export type Binding = (frame: ValueContext) => Value;

export type CastStyle = 'c' | 'static_cast' | 'dynamic_cast' | 'reinterpret_cast' | 'const_cast';

export type Node =
  | ({ readonly kind: 'constant' } & Constant)
  | { readonly kind: 'name'; readonly bound: Binding }
  /** `$name`, without its first `$`. */
  | { readonly kind: 'dollar'; readonly name: string }
  /** Allowed only under `sizeof`, `alignof`, `whatis` and `ptype`. */
  | { readonly kind: 'type'; readonly type: Type }
  | { readonly kind: 'unary'; readonly operator: string; readonly operand: Node }
  | { readonly kind: 'binary'; readonly operator: string; readonly left: Node; readonly right: Node }
  | { readonly kind: 'conditional'; readonly condition: Node; readonly then: Node; readonly otherwise: Node }
  /** `operator` is that of a compound assignment. `givesOld` is `x++` and `x--`. */
  | {
      readonly kind: 'assign';
      readonly operator?: string;
      readonly target: Node;
      readonly source: Node;
      readonly givesOld?: boolean;
    }
  | { readonly kind: 'cast'; readonly style: CastStyle; readonly type: Type; readonly operand: Node }
  /** `.` and `->` are the same, as in gdb, except on a smart pointer. `owner` is the `Base` of `x.Base::name`. */
  | {
      readonly kind: 'member';
      readonly object: Node;
      readonly name: string;
      readonly arrow: boolean;
      readonly owner?: Type;
    }
  | { readonly kind: 'index'; readonly object: Node; readonly index: Node }
  | { readonly kind: 'call'; readonly callee: Node; readonly parameters: readonly Node[] }
  /** A function that the debugger itself provides, such as `$_streq`. */
  | { readonly kind: 'builtin'; readonly name: string; readonly parameters: readonly Node[] }
  /** `{1, 2, 3}`. */
  | { readonly kind: 'array'; readonly elements: readonly Node[] };
