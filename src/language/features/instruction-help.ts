import * as l10n from '@vscode/l10n';
import { bitsOfSuffix, splitSuffix } from '../errors/integer-forms';

/** The first pattern that matches the whole mnemonic, or the mnemonic less its size suffix, describes it. */
function descriptions(): [pattern: string, text: string][] {
  return [
    ['mov', l10n.t('Copies the first operand into the second. The flags stay as they are.')],
    ['movabs', l10n.t('Copies a full 64-bit constant into a register.')],
    ['movz[bwx][wlq]?', l10n.t('Copies a narrow value into a wider register, and fills the rest with zeros.')],
    [
      'movs[bwl][wlq]|movsxd?',
      l10n.t('Copies a narrow value into a wider register, and fills the rest with its sign.'),
    ],
    ['lea', l10n.t('Works out an address and puts it in the register. It reads no memory.')],
    ['xchg', l10n.t('Swaps its two operands.')],
    ['push', l10n.t('Lowers rsp by 8, then stores the operand at the new top of the stack.')],
    ['pop', l10n.t('Loads the operand from the top of the stack, then raises rsp by 8.')],
    ['pushf|popf', l10n.t('Moves the flags register to or from the top of the stack.')],
    ['call', l10n.t('Pushes the return address and jumps to the operand. Before it, rsp must be a multiple of 16.')],
    ['ret', l10n.t('Pops the return address and jumps there. After a switch of stacks, that is another coroutine.')],
    ['jmp', l10n.t('Jumps, and leaves the stack alone. With *, the target is read from a register or from memory.')],
    ['leave', l10n.t('Takes down the frame: copies rbp to rsp, then pops rbp.')],
    ['enter', l10n.t('Builds a frame: pushes rbp, copies rsp to it, and makes room for locals.')],
    ['loopn?[ez]?|j[er]cxz', l10n.t('Jumps or not according to the counter in rcx. loop first lowers it by 1.')],
    ['add', l10n.t('Adds the first operand to the second.')],
    ['sub', l10n.t('Subtracts the first operand from the second.')],
    ['adc|sbb', l10n.t('Adds or subtracts together with the carry flag, for numbers wider than a register.')],
    ['inc', l10n.t('Adds 1 to the operand.')],
    ['dec', l10n.t('Subtracts 1 from the operand.')],
    ['neg', l10n.t('Changes the sign of the operand.')],
    ['imul', l10n.t('Multiplies signed numbers. With one operand, the other is rax and the result is in rdx:rax.')],
    ['mul', l10n.t('Multiplies rax by the operand, unsigned. The result is in rdx:rax.')],
    ['i?div', l10n.t('Divides rdx:rax by the operand. The quotient goes to rax and the remainder to rdx.')],
    ['and', l10n.t('Keeps only the bits of the second operand that are set in the first. With $-16 it aligns rsp.')],
    ['or', l10n.t('Sets the bits of the second operand that are set in the first.')],
    ['xor', l10n.t('Flips the bits of the second operand that are set in the first. A register with itself gives 0.')],
    ['not', l10n.t('Flips every bit of the operand.')],
    ['s[ah]l', l10n.t('Shifts the last operand left, and fills with zeros.')],
    ['shr', l10n.t('Shifts the last operand right, and fills with zeros.')],
    ['sar', l10n.t('Shifts the last operand right, and keeps its sign.')],
    ['r[oc][lr]', l10n.t('Rotates the last operand: bits that leave at one end come in at the other.')],
    ['sh[lr]d', l10n.t('Shifts the last operand, and fills it with bits from another register.')],
    ['cmp', l10n.t('Sets the flags as for the second operand minus the first, and changes neither.')],
    ['test', l10n.t('Sets the flags from the bits that both operands have set, and changes neither.')],
    ['bt[src]?', l10n.t('Copies one bit into the carry flag. bts then sets the bit, btr clears it and btc flips it.')],
    ['bs[fr]|[lt]zcnt', l10n.t('Finds the lowest or the highest bit that is set.')],
    ['popcnt', l10n.t('Counts the bits that are set.')],
    ['bswap', l10n.t('Reverses the order of the bytes in a register.')],
    [
      'cbtw|cwtl|cltq|cbw|cwde|cdqe',
      l10n.t('Extends the lower half of the accumulator over the whole, with its sign.'),
    ],
    ['cwtd|cltd|cqto|cwd|cdq|cqo', l10n.t('Fills rdx with the sign of rax, as a signed division needs.')],
    ['xadd', l10n.t('Adds the first operand to the second, and gives the first the old value of the second.')],
    ['cmpxchg', l10n.t('Stores the first operand in the second if that equals rax. Otherwise it loads rax from it.')],
    ['lock', l10n.t('Makes the next instruction atomic for other processors.')],
    ['repn?[ez]?', l10n.t('Repeats the next string instruction, and counts down in rcx.')],
    ['(movs|stos|lods|scas|cmps)[bwlq]?', l10n.t('Works on one element at rsi or rdi, and moves the pointer on.')],
    ['cld|std', l10n.t('Sets the direction of string instructions. At a call it must be forwards, as cld leaves it.')],
    ['syscall', l10n.t('Calls the kernel: the number is in rax, and so is the result. It overwrites rcx and r11.')],
    ['nop', l10n.t('Does nothing.')],
    ['endbr64', l10n.t('Marks a place where an indirect jump or call may land. Otherwise it does nothing.')],
    ['pause', l10n.t('Tells the processor that this is a waiting loop.')],
    ['ud2|hlt', l10n.t('Crashes a user program on purpose. It marks a place that must never be reached.')],
    ['int3?', l10n.t('Raises an interrupt. Number 3 stops in a debugger.')],
    [
      'cpuid',
      l10n.t("Reports the processor's features in eax, ebx, ecx and edx. It overwrites rbx, which is callee-saved."),
    ],
    ['rdtscp?', l10n.t("Reads the processor's cycle counter into edx:eax.")],
    ['[lms]fence', l10n.t('Keeps earlier and later accesses to memory in order.')],
    ['prefetch\\w*', l10n.t('Starts to bring an address into the cache, and does not wait for it.')],
    [
      'v?(ld|st)mxcsr',
      l10n.t('Loads or stores MXCSR, the SSE rounding mode and masks. Its control bits are callee-saved.'),
    ],
    ['fn?stcw|fldcw', l10n.t('Stores or loads the x87 control word, which is callee-saved.')],
    ['f?x(save|rstor)\\w*|fn?stenv|fldenv', l10n.t('Saves or restores floating-point state as one block of memory.')],
    [
      'v?mov(ap[sd]|dqa\\d*)',
      l10n.t('Copies a whole vector. An address must be a multiple of its size, or the program crashes.'),
    ],
    ['v?mov(up[sd]|dqu\\d*)', l10n.t('Copies a whole vector, at any address.')],
    ['v?mov(s[sd]|[dq])', l10n.t('Copies one value to or from the low end of a vector register.')],
    ['v?cvt\\w+', l10n.t('Converts between integers and floating-point numbers, or between their sizes.')],
    ['v?u?comis[sd]', l10n.t('Compares two floating-point numbers, and sets the flags.')],
    ['v?(add|sub|mul|div|sqrt|min|max)s[sd]', l10n.t('Does arithmetic on one floating-point number in each operand.')],
    ['v?(add|sub|mul|div|sqrt|min|max)p[sd]', l10n.t('Does arithmetic on each floating-point number of a vector.')],
    ['v?(p(xor|or|andn?)|(xor|or|andn?)p[sd])', l10n.t('Combines two vectors bit by bit. An xor with itself gives 0.')],
  ];
}

function conditions(): [pattern: string, text: string][] {
  return [
    ['e|z', l10n.t('equal, or zero')],
    ['ne|nz', l10n.t('not equal, or not zero')],
    ['g|nle', l10n.t('greater (signed)')],
    ['ge|nl', l10n.t('greater or equal (signed)')],
    ['l|nge', l10n.t('less (signed)')],
    ['le|ng', l10n.t('less or equal (signed)')],
    ['a|nbe', l10n.t('above (unsigned)')],
    ['ae|nb|nc', l10n.t('above or equal (unsigned)')],
    ['b|nae|c', l10n.t('below (unsigned)')],
    ['be|na', l10n.t('below or equal (unsigned)')],
    ['s', l10n.t('negative')],
    ['ns', l10n.t('not negative')],
    ['o', l10n.t('an overflow')],
    ['no', l10n.t('no overflow')],
    ['p|pe', l10n.t('of even parity, or unordered')],
    ['np|po', l10n.t('of odd parity, or ordered')],
  ];
}

function directiveDescriptions(): [pattern: string, text: string][] {
  return [
    ['globa?l', l10n.t('Lets other files use this name. C++ must declare it extern "C".')],
    ['text', l10n.t('What follows is code.')],
    ['data|bss', l10n.t('What follows is data that the program may change.')],
    ['(push)?section', l10n.t('What follows goes into the named section.')],
    ['type|size', l10n.t('Describes a symbol for the linker and for debuggers.')],
    ['[bp]2?align|align', l10n.t('Pads, so that what follows starts at an aligned address.')],
    ['set|equ', l10n.t('Gives a name to a value.')],
    [
      'byte|word|short|long|int|quad',
      l10n.t('Places numbers here: 1 byte for .byte, 2 for .word, 4 for .long, 8 for .quad.'),
    ],
    ['asci[iz]|string', l10n.t('Places text here. All but .ascii end it with a zero byte.')],
    ['zero|skip|space', l10n.t('Leaves this many bytes of room.')],
    ['macro|endm', l10n.t('Starts or ends a macro. In its body, a backslash and a name stand for an argument.')],
    ['cfi_\\w+', l10n.t('Tells debuggers and exceptions how to unwind this function. It makes no code.')],
  ];
}

function lookUp(table: [string, string][], word: string): string | undefined {
  return table.find(([pattern]) => new RegExp(`^(${pattern})$`).test(word))?.[1];
}

function describeConditional(stem: string): string | undefined {
  const [, family, code] = /^(j|set|cmov)(\w+)$/.exec(stem) ?? [];
  const condition = family ? lookUp(conditions(), code) : undefined;
  if (!condition) return undefined;
  if (family === 'j') return l10n.t('Jumps if the last comparison or result was {0}.', condition);
  if (family === 'set')
    return l10n.t('Sets a byte to 1 if the last comparison or result was {0}, else to 0.', condition);
  return l10n.t('Copies only if the last comparison or result was {0}.', condition);
}

export function describeInstruction(mnemonic: string): string | undefined {
  const { stem, suffix } = splitSuffix(mnemonic) ?? { stem: mnemonic, suffix: '' };
  const table = descriptions();
  const text =
    describeConditional(stem) ??
    lookUp(table, /^mov[sz]/.test(stem) ? mnemonic : stem) ??
    lookUp(table, mnemonic.replace(/[bwlq]$/, ''));
  return text && suffix ? `${text} ${l10n.t('The suffix {0} means {1} bits.', suffix, bitsOfSuffix[suffix])}` : text;
}

export function describeDirective(name: string): string | undefined {
  return lookUp(directiveDescriptions(), name.slice(1));
}
