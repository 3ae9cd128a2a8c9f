import { BinaryError } from '../errors';

export const HEADER_SIZE = 64;

const X86_64 = 62;
const ELF_MAGIC = '7f454c46';
const MACH_O_MAGICS = ['cffaedfe', 'cefaedfe', 'feedface', 'feedfacf', 'cafebabe'];
const ONLY = 'Coroscope runs x86-64 Linux programs';
const CROSS_BUILD = 'Give Coroscope the source file, or build with a compiler for x86_64-linux-gnu.';

const machineNames: Record<number, string> = {
  2: 'SPARC',
  8: 'MIPS',
  20: 'PowerPC',
  21: 'PowerPC64',
  22: 'IBM Z (s390)',
  40: '32-bit ARM',
  43: 'SPARC V9',
  83: 'AVR',
  94: 'Xtensa',
  183: 'AArch64 (64-bit ARM)',
  243: 'RISC-V',
  258: 'LoongArch',
};

export function isElf(bytes: Uint8Array): boolean {
  return Buffer.from(bytes.subarray(0, 4)).toString('hex') === ELF_MAGIC;
}

/** Throws unless `bytes` start like a linked x86-64 ELF file, saying what they are instead and what to do. */
export function requireX64Elf(bytes: Uint8Array, path: string): void {
  const head = Buffer.from(bytes.subarray(0, HEADER_SIZE));
  const problem = isElf(head) ? elfProblem(head) : foreignProblem(head);
  if (problem) throw new BinaryError(`${path} ${problem}`);
}

function foreignProblem(head: Buffer): string {
  const text = head.toString('latin1');
  if (head.length === 0) return 'is empty, not an ELF program. Build it again.';
  if (MACH_O_MAGICS.includes(head.toString('hex', 0, 4))) {
    return `is a macOS (Mach-O) program, not an ELF file. ${ONLY}. ${CROSS_BUILD}`;
  }
  if (text.startsWith('MZ')) return `is a Windows (PE) program, not an ELF file. ${ONLY}. ${CROSS_BUILD}`;
  if (text.startsWith('#!')) return 'is a script, not an ELF file. Name the compiled program that it starts.';
  if (text.startsWith('!<arch>')) return 'is a static library, not an ELF program. Link it into a program first.';
  return 'is not an ELF file. Name a compiled x86-64 Linux program, or the source file that holds main.';
}

function elfProblem(head: Buffer): string | undefined {
  if (head.length < HEADER_SIZE) return 'is truncated: it ends inside its ELF header. Build or copy it again.';
  const [wordClass, byteOrder] = head.subarray(4);
  const bigEndian = byteOrder === 2;
  const machine = bigEndian ? head.readUInt16BE(18) : head.readUInt16LE(18);
  const machineName = machineNames[machine] ?? `machine type ${machine}`;
  if (bigEndian) return `is a big-endian program for ${machineName}. ${ONLY}. ${CROSS_BUILD}`;
  if (wordClass === 1 && (machine === 3 || machine === X86_64)) {
    return `is a 32-bit x86 program. ${ONLY}. Build it with -m64, without -m32 or -mx32.`;
  }
  if (machine !== X86_64) return `is a program for ${machineName}. ${ONLY}. ${CROSS_BUILD}`;
  if (wordClass !== 2 || byteOrder !== 1) return 'has a damaged ELF header. Build or copy it again.';
  const type = head.readUInt16LE(16);
  if (type === 1) return 'is an object file (.o), not a program. Link it first: build without -c.';
  if (type === 4) return 'is a core dump, not a program. Name the program that made it.';
  if (type !== 2 && type !== 3) return `has the unknown ELF type ${type}. Build or copy it again.`;
  return undefined;
}
