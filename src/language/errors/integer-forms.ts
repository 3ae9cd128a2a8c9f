/**
 * The operands that the common integer instructions take, in AT&T order.
 *
 * In a form, `r` is a general register, `m` memory and `i` an immediate, all of the operation's size. A number fixes an
 * operand's size instead. `cl` is that register, `n` an immediate count, and `-` no operands.
 */

export interface IntegerForms {
  /** The suffixes that it takes. */
  sizes: string;
  forms: string[][];
  /** Memory alone does not say the size, and the instruction has no default. */
  needsSize: boolean;
}

const conditionCodes = 'o no b c nae ae nb nc e z ne nz be na a nbe s ns p pe np po l nge ge nl le ng g nle';
export const bitsOfSuffix: Record<string, number> = { b: 8, w: 16, l: 32, q: 64 };

const withConditions = (stem: string): string => conditionCodes.replace(/\w+/g, `${stem}$&`);

const table: [mnemonics: string, sizes: string, forms: string][] = [
  ['mov add adc sub sbb and or xor cmp test', 'bwlq', 'r,rm m,r i,rm'],
  ['xchg', 'bwlq', 'r,rm m,r'],
  ['xadd cmpxchg', 'bwlq', 'r,rm'],
  ['inc dec neg not mul', 'bwlq', 'rm'],
  ['div idiv', 'bwlq', 'rm rm,r'],
  ['imul', 'bwlq', 'rm rm,r i,r i,rm,r'],
  ['shl sal shr sar rol ror rcl rcr', 'bwlq', 'rm n,rm cl,rm'],
  ['shld shrd', 'wlq', 'r,rm n,r,rm cl,r,rm'],
  ['bt bts btr btc', 'wlq', 'r,rm n,rm'],
  [`bsf bsr popcnt lzcnt tzcnt ${withConditions('cmov')}`, 'wlq', 'rm,r'],
  ['lea', 'wlq', 'm,r'],
  ['bswap', 'lq', 'r'],
  ['push', 'wq', 'rmi'],
  ['pop', 'wq', 'rm'],
  ['call jmp', 'wq', 'rm'],
  ['ret', 'wq', '- n'],
  ['leave pushf popf', 'wq', '-'],
  [withConditions('set'), 'b', 'rm'],
  [withConditions('j'), '', 'm'],
  ['cbtw cwtl cltq cwtd cltd cqto cbw cwde cdqe cwd cdq cqo', '', '-'],
  ['syscall cpuid rdtsc hlt ud2 pause cld std clc stc endbr64', '', '-'],
  ['movzb movsb', 'wlq', 'rm8,r'],
  ['movzw movsw', 'lq', 'rm16,r'],
  ['movsl', 'q', 'rm32,r'],
];

export const integerForms = new Map<string, IntegerForms>();
for (const [mnemonics, sizes, text] of table) {
  const forms = text.split(' ').map((form) => (form === '-' ? [] : form.split(',')));
  for (const mnemonic of mnemonics.split(' '))
    integerForms.set(mnemonic, { sizes, forms, needsSize: sizes.includes('l') });
}

/** Each spelling that people use. A suffix on `sete` is allowed, and never written. */
export const integerMnemonics = [...integerForms].flatMap(([stem, { sizes }]) =>
  ['', ...(sizes === 'b' ? '' : sizes)].map((suffix) => stem + suffix),
);

/** Parts a mnemonic such as `addq` into an entry of the table and its suffix, which may be one that it refuses. */
export function splitSuffix(mnemonic: string): { stem: string; suffix: string; entry: IntegerForms } | undefined {
  // These only look like an entry with a suffix, or without one.
  if (/^(movs[bwl]|ud2b)$/.test(mnemonic)) return undefined;
  const whole = integerForms.get(mnemonic);
  if (whole) return { stem: mnemonic, suffix: '', entry: whole };
  const [stem, suffix] = [mnemonic.slice(0, -1), mnemonic.slice(-1)];
  const entry = integerForms.get(stem);
  return entry && suffix in bitsOfSuffix ? { stem, suffix, entry } : undefined;
}
