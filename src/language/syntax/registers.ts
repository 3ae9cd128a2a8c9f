export interface Register {
  name: string;
  /** `special` is the rest: control, debug, bound and tile registers, and the zero index. */
  kind: 'general' | 'pointer' | 'segment' | 'float' | 'mm' | 'xmm' | 'ymm' | 'zmm' | 'mask' | 'special';
  bits: number;
  /** The 64-bit register that a general one is part of; otherwise its own name. */
  whole: string;
}

const numbered = (prefix: string, count: number): string[] => Array.from({ length: count }, (_, n) => prefix + n);

/** Each general register's names, widest first. */
export const generalRegisters: string[][] = [
  ...[...'abcd'].map((letter) => [`r${letter}x`, `e${letter}x`, `${letter}x`, `${letter}l`, `${letter}h`]),
  ...['si', 'di', 'bp', 'sp'].map((name) => [`r${name}`, `e${name}`, name, `${name}l`]),
  ...numbered('r', 16)
    .slice(8)
    .map((name) => [name, `${name}d`, `${name}w`, `${name}b`]),
];

/** With `rsp`, these are what the System V ABI has a function give back unchanged. */
export const calleeSaved = ['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15'];
export const argumentRegisters = ['rdi', 'rsi', 'rdx', 'rcx', 'r8', 'r9'];

export const registers = new Map<string, Register>();

function add(kind: Register['kind'], bits: number, names: string[]): void {
  for (const name of names) registers.set(name, { name, kind, bits, whole: name });
}

for (const names of generalRegisters) {
  for (const [index, name] of names.entries()) {
    registers.set(name, { name, kind: 'general', bits: Math.max(64 >> index, 8), whole: names[0] });
  }
}
add('pointer', 64, ['rip']);
add('pointer', 32, ['eip']);
add('segment', 16, ['cs', 'ds', 'es', 'fs', 'gs', 'ss']);
add('float', 80, ['st']);
add('mm', 64, numbered('mm', 8));
add('xmm', 128, numbered('xmm', 32));
add('ymm', 256, numbered('ymm', 32));
add('zmm', 512, numbered('zmm', 32));
add('mask', 64, numbered('k', 8));
add('special', 64, [...['cr', 'dr', 'db'].flatMap((prefix) => numbered(prefix, 16)), 'riz', 'eiz']);
add('special', 64, [...numbered('bnd', 4), ...numbered('tmm', 8), 'axl', 'bxl', 'cxl', 'dxl']);

export function registerNamed(name: string): Register | undefined {
  return registers.get(name.toLowerCase());
}
