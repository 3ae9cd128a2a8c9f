import { Reg, type Registers } from './registers';

type Answer = [eax: number, ebx: number, ecx: number, edx: number];

function bits(positions: Record<string, number>): number {
  return Object.values(positions).reduce((all, position) => all | (1 << position), 0) >>> 0;
}

/** Four characters to a register. */
function text(characters: string, registers: number): number[] {
  const bytes = Buffer.alloc(registers * 4);
  bytes.write(characters, 'latin1');
  return Array.from({ length: registers }, (_, index) => bytes.readUInt32LE(index * 4));
}

const EXTENDED = 0x80000000;
// glibc reads features only from vendors that it knows. For this one, cache sizes come from two simple leaves.
const [VENDOR_B, VENDOR_D, VENDOR_C] = text('AuthenticAMD', 3);
const BRAND = text('Coroscope x86-64-v2', 12);
const FAMILY_16 = 0x00100f00;
const LINE_SIZE = 64;

/** x86-64-v2, and nothing that is not implemented: libraries pick their routines by this. */
const LEAVES = new Map<number, Answer>([
  [0, [1, VENDOR_B, VENDOR_C, VENDOR_D]],
  [
    1,
    [
      FAMILY_16,
      (LINE_SIZE / 8) << 8,
      bits({ sse3: 0, ssse3: 9, cmpxchg16b: 13, sse41: 19, sse42: 20, popcnt: 23 }),
      bits({ x87: 0, tsc: 4, cmpxchg8b: 8, cmov: 15, clflush: 19, mmx: 23, fxsave: 24, sse: 25, sse2: 26 }),
    ],
  ],
  [EXTENDED, [EXTENDED + 6, VENDOR_B, VENDOR_C, VENDOR_D]],
  [EXTENDED + 1, [FAMILY_16, 0, bits({ lahf: 0 }), bits({ syscall: 11, noExecute: 20, rdtscp: 27, longMode: 29 })]],
  [EXTENDED + 2, BRAND.slice(0, 4) as Answer],
  [EXTENDED + 3, BRAND.slice(4, 8) as Answer],
  [EXTENDED + 4, BRAND.slice(8, 12) as Answer],
  // 32 KiB first-level caches, a 1 MiB second level and a 16 MiB third.
  [EXTENDED + 5, [0, 0, 0x20080100 | LINE_SIZE, 0x20080100 | LINE_SIZE]],
  [EXTENDED + 6, [0, 0, 0x04008100 | LINE_SIZE, 0x00808100 | LINE_SIZE]],
]);

export function cpuid(registers: Registers): void {
  const answer = LEAVES.get(Number(BigInt.asUintN(32, registers.get(Reg.rax)))) ?? [0, 0, 0, 0];
  [Reg.rax, Reg.rbx, Reg.rcx, Reg.rdx].forEach((register, index) => registers.set(register, BigInt(answer[index])));
}
