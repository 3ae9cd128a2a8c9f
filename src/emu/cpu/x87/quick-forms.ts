import type { Instruction, OtherRegisterOperand } from '../instruction';

// prettier-ignore
export const QUICK_OPERATIONS = [
  'load', 'store', 'exchange', 'moveIf', 'negate', 'absolute', 'examine', 'compare', 'compareToFlags', 'add', 'subtract',
  'multiply', 'divide', 'logarithm',
] as const;
export const QUICK_OPERANDS = [
  'register',
  'single',
  'double',
  'extended',
  'integer16',
  'integer32',
  'integer64',
] as const;

export type QuickOperation = (typeof QUICK_OPERATIONS)[number];
export type QuickOperand = (typeof QUICK_OPERANDS)[number];

/** A form is a number with these fields, of four bits each. `first` and `other` are depths in the stack. */
export const Field = {
  operation: 0,
  operand: 4,
  first: 8,
  other: 12,
  pops: 16,
  isReversed: 20,
  truncates: 24,
} as const;

// prettier-ignore
const OPERATIONS: Record<string, QuickOperation> = {
  ld: 'load', st: 'store', stt: 'store', xch: 'exchange', chs: 'negate', abs: 'absolute', xam: 'examine',
  com: 'compare', ucom: 'compare', comi: 'compareToFlags', ucomi: 'compareToFlags', add: 'add', sub: 'subtract',
  subr: 'subtract', mul: 'multiply', div: 'divide', divr: 'divide', yl2x: 'logarithm',
};
const ARITHMETIC: readonly QuickOperation[] = ['add', 'subtract', 'multiply', 'divide'];
const REAL_OPERANDS: Record<number, QuickOperand> = { 4: 'single', 8: 'double', 10: 'extended' };

function pack(
  operation: QuickOperation,
  operand: QuickOperand,
  more: Partial<Record<keyof typeof Field, number>>,
): number {
  const fields = { operation: QUICK_OPERATIONS.indexOf(operation), operand: QUICK_OPERANDS.indexOf(operand), ...more };
  return Object.entries(fields).reduce((form, [name, value]) => form | (value << Field[name as keyof typeof Field]), 0);
}

/** Pushes the 80 bits at `OPERAND`. */
export const QUICK_LOAD = pack('load', 'extended', {});

/** Undefined for an instruction that has no quick way. */
export function quickFormOf({ mnemonic, operands }: Instruction): number | undefined {
  const [, integer, name, pops] = /^F(i?)(.*?)(p*)$/.exec(mnemonic) ?? [];
  const operation = mnemonic.startsWith('Fcmov') ? 'moveIf' : Object.hasOwn(OPERATIONS, name) && OPERATIONS[name];
  if (!operation) return undefined;
  const [first] = operands;
  const common = { pops: pops.length, isReversed: Number(name.endsWith('r')), truncates: Number(name === 'stt') };
  if (operation === 'logarithm') return pack(operation, 'register', { first: 1, other: 0, pops: 1 });
  if (first?.kind === 'memory') {
    return pack(operation, integer ? (`integer${8 * first.size}` as QuickOperand) : REAL_OPERANDS[first.size], common);
  }
  const depths = (operands as readonly OtherRegisterOperand[]).map(({ index }) => index);
  const other = depths.at(-1) ?? (operation === 'compare' ? 1 : 0);
  return pack(operation, 'register', { ...common, first: ARITHMETIC.includes(operation) ? depths[0] : 0, other });
}
