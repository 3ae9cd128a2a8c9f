import { DwarfRegister } from '../../binary/model/locations';
import { voidType, type BaseType, type Member, type StructType, type Type } from '../../binary/model/types';
import { ControlRegister, type ValueContext } from './context';
import { arrayOf, baseType, builtin, fixedWidth, functionReturning, pointerTo, voidPointer } from './types';
import { Value } from './value';

const [int8, int16, int32, int64] = [1, 2, 4, 8].map(fixedWidth);
const eflags = baseType('i386_eflags', 4, 'unsigned');
const mxcsr = baseType('i386_mxcsr', 4, 'unsigned');

/** The name of each bit, from the lowest, of the types that print as `[ ZF IF ]`. */
export const flagNames = new Map<Type, string[]>([
  [eflags, 'CF,,PF,,AF,,ZF,SF,TF,IF,DF,OF,,,NT,,RF,VM,AC,VIF,VIP,ID'.split(',')],
  [mxcsr, 'IE,DE,ZE,OE,UE,PE,DAZ,IM,DM,ZM,OM,UM,PM,,,FZ'.split(',')],
]);

function vectorUnion(): StructType {
  const view = (name: string, type: Type): Member => ({ name, type, offset: 0, artificial: false, access: 'public' });
  const lanes = (lane: BaseType): Member =>
    view(`v${16 / lane.size}_${lane.name.replace('_t', '')}`, arrayOf(lane, 16 / lane.size));
  const floats = [baseType('bfloat16', 2, 'float'), baseType('half', 2, 'float'), builtin.float, builtin.double];
  const whole = view('uint128', baseType('uint128_t', 16, 'unsigned'));
  return {
    kind: 'struct',
    keyword: 'union',
    name: 'vec128',
    qualifiedName: 'vec128',
    size: 16,
    incomplete: false,
    members: [...[...floats, int8, int16, int32, int64].map(lanes), whole],
    bases: [],
    staticMembers: [],
    methods: [],
    templateArguments: [],
    nestedTypes: [],
    declaredAt: undefined,
  };
}

interface RegisterView {
  readonly number: number;
  readonly type: Type;
  /** In bytes: 1 for `ah`. */
  readonly offset: number;
}

function describeRegisters(): Map<string, RegisterView> {
  const views = new Map<string, RegisterView>();
  const define = (names: string, number: number, type: Type, offset = 0): void =>
    names.split(' ').forEach((name) => views.set(name, { number, type, offset }));

  ['ax', 'dx', 'cx', 'bx', 'si', 'di', 'bp', 'sp'].forEach((name, number) => {
    define(`r${name}`, number, name.endsWith('p') ? voidPointer : int64);
    define(`e${name}`, number, int32);
    define(name, number, int16);
    define(`${name.replace('x', '')}l`, number, int8);
    if (name.endsWith('x')) define(`${name[0]}h`, number, int8, 1);
  });
  for (let number = DwarfRegister.r8; number <= DwarfRegister.r15; number++) {
    define(`r${number}`, number, int64);
    define(`r${number}d`, number, int32);
    define(`r${number}w`, number, int16);
    define(`r${number}l r${number}b`, number, int8);
  }
  define('sp', DwarfRegister.rsp, voidPointer);
  define('fp', DwarfRegister.rbp, voidPointer);
  define('rip pc', DwarfRegister.rip, pointerTo(functionReturning(voidType, [])));
  define('eflags rflags ps', DwarfRegister.rflags, eflags);
  ['es', 'cs', 'ss', 'ds', 'fs', 'gs'].forEach((name, index) => define(name, ControlRegister.es + index, int32));
  define('fs_base', DwarfRegister.fsBase, int64);
  define('gs_base', ControlRegister.gsBase, int64);
  define('mxcsr', ControlRegister.mxcsr, mxcsr);
  define('fctrl', ControlRegister.fctrl, builtin.int);
  define('fstat', ControlRegister.fstat, builtin.int);
  const vector = vectorUnion();
  for (let index = 0; index < 16; index++) define(`xmm${index}`, DwarfRegister.xmm0 + index, vector);
  const extended = baseType('i387_ext', 10, 'float');
  for (let index = 0; index < 8; index++) define(`st${index}`, DwarfRegister.st0 + index, extended);
  return views;
}

let described: Map<string, RegisterView> | undefined;

export function registerViews(): ReadonlyMap<string, RegisterView> {
  return (described ??= describeRegisters());
}

export function registerValue(name: string, context: ValueContext): Value | undefined {
  const view = registerViews().get(name);
  if (!view) return undefined;
  const value = new Value(view.type, { kind: 'register', register: view.number }, context, { isRegister: true });
  return view.offset > 0 ? value.part(view.type, view.offset) : value;
}
