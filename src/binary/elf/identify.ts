import * as l10n from '@vscode/l10n';
import { BinaryError } from '../errors';

export const HEADER_SIZE = 64;

const X86_64 = 62;
const ELF_MAGIC = '7f454c46';
const MACH_O_MAGICS = ['cffaedfe', 'cefaedfe', 'feedface', 'feedfacf', 'cafebabe'];
const ONLY = l10n.t('Coroscope runs x86-64 Linux programs');
const CROSS_BUILD = l10n.t('Give Coroscope the source file, or build with a compiler for x86_64-linux-gnu.');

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
  if (head.length === 0) return l10n.t('is empty, not an ELF program. Build it again.');
  if (MACH_O_MAGICS.includes(head.toString('hex', 0, 4))) {
    return l10n.t('is a macOS (Mach-O) program, not an ELF file. {0}. {1}', ONLY, CROSS_BUILD);
  }
  if (text.startsWith('MZ')) return l10n.t('is a Windows (PE) program, not an ELF file. {0}. {1}', ONLY, CROSS_BUILD);
  if (text.startsWith('#!')) return l10n.t('is a script, not an ELF file. Name the compiled program that it starts.');
  if (text.startsWith('!<arch>'))
    return l10n.t('is a static library, not an ELF program. Link it into a program first.');
  return l10n.t('is not an ELF file. Name a compiled x86-64 Linux program, or the source file that holds main.');
}

function elfProblem(head: Buffer): string | undefined {
  if (head.length < HEADER_SIZE) return l10n.t('is truncated: it ends inside its ELF header. Build or copy it again.');
  const [wordClass, byteOrder] = head.subarray(4);
  const bigEndian = byteOrder === 2;
  const machine = bigEndian ? head.readUInt16BE(18) : head.readUInt16LE(18);
  const machineName = machineNames[machine] ?? l10n.t('machine type {0}', machine);
  if (bigEndian) return l10n.t('is a big-endian program for {0}. {1}. {2}', machineName, ONLY, CROSS_BUILD);
  if (wordClass === 1 && (machine === 3 || machine === X86_64)) {
    return l10n.t('is a 32-bit x86 program. {0}. Build it with -m64, without -m32 or -mx32.', ONLY);
  }
  if (machine !== X86_64) return l10n.t('is a program for {0}. {1}. {2}', machineName, ONLY, CROSS_BUILD);
  if (wordClass !== 2 || byteOrder !== 1) return l10n.t('has a damaged ELF header. Build or copy it again.');
  const type = head.readUInt16LE(16);
  if (type === 1) return l10n.t('is an object file (.o), not a program. Link it first: build without -c.');
  if (type === 4) return l10n.t('is a core dump, not a program. Name the program that made it.');
  if (type !== 2 && type !== 3) return l10n.t('has the unknown ELF type {0}. Build or copy it again.', type);
  return undefined;
}
