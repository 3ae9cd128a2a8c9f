const OPERAND = /^\*?(?:%(fs|gs):)?([^%()]*?)\s*(?:\(\s*(%\w+)?\s*(?:,\s*(%\w+)\s*(?:,\s*([1248])\s*)?)?\))?$/;

/**
 * An AT&T memory operand, such as `64(%rdi)` or `%fs:0x28`, as the C expression for the word that it names.
 * The word is a `void *` so that it prints in hexadecimal, with its symbol. Any other text comes back as it is.
 */
export function fromAssemblyOperand(text: string): string {
  const [, segment, displacement, base, index, scale = '1'] = OPERAND.exec(text.trim()) ?? [];
  if (!segment && !base && !index) return text;
  const terms = [
    segment && `$${segment}_base`,
    displacement && `(${displacement.replace(/(?<![\w.])[A-Za-z_.][\w.]*/g, "(long)&'$&'")})`,
    base && base !== '%rip' && `(long)${base}`,
    index && `(long)${index} * ${scale}`,
  ];
  if (base === '%rip' && !/^[A-Za-z_.]/.test(displacement)) terms.push('(long)%rip');
  return `*(void **)(${terms.filter(Boolean).join(' + ')})`;
}
