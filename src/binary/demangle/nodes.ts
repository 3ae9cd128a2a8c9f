/** A part of a mangled name. Template parameters stay symbolic until printed, as their meaning depends on the place. */
export type Node =
  | { kind: 'name'; text: string }
  /** Anything whose printed form is its parts in a row. `simple` ones need no brackets as an operand. */
  | { kind: 'row'; parts: Part[]; simple?: boolean }
  | { kind: 'qualified'; scope: Node; name: Node }
  | { kind: 'local'; scope: Node; name: Node }
  | { kind: 'tagged'; name: Node; tag: string }
  /** A constructor, destructor or conversion, none of which has a return type. */
  | { kind: 'special'; prefix: string; name: Node }
  | { kind: 'template'; name: Node; args: Node[] }
  | { kind: 'list'; items: Node[] }
  | { kind: 'parameter'; index: number }
  | { kind: 'expansion'; pattern: Node }
  | { kind: 'packSize'; pack: Node }
  | { kind: 'operand'; inner: Node }
  | { kind: 'lambda'; parameters: Node[]; number: number }
  | { kind: 'modified'; modifier: string; inner: Node }
  | { kind: 'memberPointer'; owner: Node; inner: Node }
  | { kind: 'array'; size: Node; inner: Node }
  | FunctionNode
  | { kind: 'encoding'; name: Node; type: FunctionNode };

export interface FunctionNode {
  kind: 'function';
  returns: Node | undefined;
  parameters: Node[];
  qualifiers: Part[];
}

export type Part = Node | string;

/** Thrown for a name that is not valid, or would grow without bound. It never leaves this folder. */
export class NotMangled extends Error {}

export const name = (text: string): Node => ({ kind: 'name', text });
export const row = (...parts: Part[]): Node => ({ kind: 'row', parts });
export const list = (items: Node[]): Node => ({ kind: 'list', items });
export const operand = (inner: Node): Node => ({ kind: 'operand', inner });

/** The template that a function's name instantiates, if it is one. */
export function templateOf(node: Node): Extract<Node, { kind: 'template' }> | undefined {
  if (node.kind === 'local') return templateOf(node.name);
  return node.kind === 'template' ? node : undefined;
}
