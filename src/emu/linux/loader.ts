/* What `execve` does: maps the program and its dynamic linker, and builds the first stack. */
import * as l10n from '@vscode/l10n';
import { ElfFile, PROGRAM_HEADER_SIZE, type Segment, SegmentFlag, SegmentType } from '../../binary/elf/file';
import { Reg } from '../cpu/registers';
import { PAGE_SIZE } from '../layout';
import { Permission } from '../memory/types';
import { CallFailure } from './errno';
import { AT_CWD } from './files/file-system';
import { OpenFlag } from './files/open-file';
import { HostFile } from './files/regular';
import { CLOCK_TICKS_PER_SECOND, USER_ID } from './identity';
import type { Kernel } from './kernel';
import { pageDown, pageUp, PIE_BASE, STACK_SIZE, STACK_TOP } from './mapping/pages';
import { setting } from './messages';
import { LaunchError } from './options';
import { SMALLEST_STACK } from './signals/frame';
import { longs } from './user-memory';

// prettier-ignore
const Auxiliary = {
  end: 0, headers: 3, headerSize: 4, headerCount: 5, pageSize: 6, base: 7, flags: 8, entry: 9, uid: 11, euid: 12,
  gid: 13, egid: 14, platform: 15, capabilities: 16, clockTicks: 17, secure: 23, random: 25, fileName: 31,
  signalStackSize: 51,
} as const;
/** FPU, TSC, CX8, CMOV, FXSR, SSE and SSE2, as CPUID leaf 1 has them in edx. */
const CAPABILITIES = 0x07008111;

function permissionsOf({ flags }: Segment): number {
  return (
    (flags & SegmentFlag.read ? Permission.read : 0) |
    (flags & SegmentFlag.write ? Permission.write : 0) |
    (flags & SegmentFlag.execute ? Permission.execute : 0)
  );
}

/** Gives the bias. */
function mapImage({ space, memory }: Kernel, elf: ElfFile, name: string, preferred: number): number {
  const [low, high] = [pageDown(Number(elf.extent.start)), pageUp(Number(elf.extent.end))];
  const bias = elf.positionIndependent ? space.findRoom(high - low, preferred) - low : 0;
  if (!space.isFree(low + bias, high + bias)) {
    throw new LaunchError(l10n.t('{0} asks for addresses that no program may use. Build or copy it again.', elf.path));
  }
  const origin = { name, start: BigInt(low + bias), end: BigInt(high + bias) };
  for (const segment of elf.loadSegments.filter(({ memorySize }) => memorySize > 0)) {
    const { offset, fileSize, memorySize } = segment;
    const address = Number(segment.address) + bias;
    const [start, end] = [pageDown(address), pageUp(address + memorySize)];
    memory.map(BigInt(start), BigInt(end), permissionsOf(segment), origin);
    if (fileSize === 0) continue;
    // Whole pages come from the file, except where zeros must follow the segment's own bytes.
    const before = Math.min(address - start, offset);
    const length = memorySize > fileSize ? fileSize : end - address;
    memory.poke(BigInt(address - before), elf.bytes.subarray(offset - before, offset + length));
  }
  space.images.add(elf, BigInt(bias));
  return bias;
}

function readInterpreter(kernel: Kernel, program: ElfFile, path: string): { elf: ElfFile; name: string } {
  try {
    const file = kernel.fileSystem.open(AT_CWD, path, OpenFlag.readOnly);
    if (file instanceof HostFile) {
      const bytes = file.read(file.status().size, 0);
      kernel.host.close(file.handle);
      return { elf: new ElfFile(bytes, file.hostPath), name: file.path };
    }
  } catch (error) {
    if (!(error instanceof CallFailure)) throw error;
  }
  throw new LaunchError(
    l10n.t('{0} needs the dynamic linker {1}, which is not here. ', program.path, JSON.stringify(path)) +
      l10n.t(
        'Link it with -static, or set {0} to a folder that holds the libraries of an x86-64 Linux.',
        setting('sysroot'),
      ),
  );
}

function programHeadersAddress(elf: ElfFile): number {
  const wanted = elf.programHeaderOffset;
  const holder = elf.loadSegments.find(({ offset, fileSize }) => offset <= wanted && wanted < offset + fileSize);
  return holder ? Number(holder.address) + wanted - holder.offset : 0;
}

/** Gives the first rsp. */
function buildStack(kernel: Kernel, auxiliary: number[][]): number {
  const { commandLine, environment, user } = kernel;
  const size = [...commandLine, ...environment].reduce((sum, text) => sum + Buffer.byteLength(text) + 9, 0);
  if (size > STACK_SIZE / 4)
    throw new LaunchError(l10n.t('The arguments and the environment take more than 2 MiB. Pass less.'));
  let top = STACK_TOP - 8;
  const push = (bytes: Uint8Array): number => {
    top -= bytes.length;
    user.write(top, bytes);
    return top;
  };
  const pushString = (text: string): number => push(Buffer.from(`${text}\0`));
  const pushStrings = (texts: readonly string[]): number[] => texts.toReversed().map(pushString).reverse();

  const fileName = pushString(commandLine[0]);
  const variables = pushStrings(environment);
  const words = pushStrings(commandLine);
  top -= top % 16;
  const entries = [
    ...auxiliary,
    [Auxiliary.platform, pushString('x86_64')],
    [Auxiliary.random, push(kernel.random.bytes(16))],
    [Auxiliary.fileName, fileName],
    [Auxiliary.end, 0],
  ];
  const table = Buffer.concat(
    [words.length, ...words, 0, ...variables, 0, ...entries.flat()].map((word) => longs(word)),
  );
  top -= (top - table.length) % 16;
  return push(table);
}

export function loadProgram(kernel: Kernel, program: ElfFile): void {
  const { space, processor } = kernel;
  const { interpreter: interpreterPath } = program;
  if (program.entry === 0n || !program.loadSegmentAt(program.entry)) {
    throw new LaunchError(
      l10n.t('{0} has no entry point. If it is a library, name the program that uses it.', program.path),
    );
  }
  const interpreter = interpreterPath === undefined ? undefined : readInterpreter(kernel, program, interpreterPath);
  // A position-independent program that links itself goes where a dynamic linker would.
  const isAmongLibraries = program.positionIndependent && !interpreter;
  const bias = mapImage(kernel, program, kernel.fileSystem.programPath, isAmongLibraries ? 0 : PIE_BASE);
  space.startHeap(isAmongLibraries ? PIE_BASE + PAGE_SIZE : pageUp(Number(program.extent.end) + bias));
  const base = interpreter ? mapImage(kernel, interpreter.elf, interpreter.name, 0) : 0;

  const runsStack = (program.segment(SegmentType.stack)?.flags ?? 0) & SegmentFlag.execute;
  const permissions = Permission.read | Permission.write | (runsStack ? Permission.execute : 0);
  space.map(STACK_TOP - STACK_SIZE, STACK_TOP, permissions, '[stack]');
  const rsp = buildStack(kernel, [
    [Auxiliary.signalStackSize, SMALLEST_STACK],
    [Auxiliary.capabilities, CAPABILITIES],
    [Auxiliary.pageSize, PAGE_SIZE],
    [Auxiliary.clockTicks, CLOCK_TICKS_PER_SECOND],
    [Auxiliary.headers, programHeadersAddress(program) + bias],
    [Auxiliary.headerSize, PROGRAM_HEADER_SIZE],
    [Auxiliary.headerCount, program.segments.length],
    [Auxiliary.base, base],
    [Auxiliary.flags, 0],
    [Auxiliary.entry, Number(program.entry) + bias],
    ...[Auxiliary.uid, Auxiliary.euid, Auxiliary.gid, Auxiliary.egid].map((key) => [key, USER_ID]),
    [Auxiliary.secure, 0],
  ]);

  processor.registers.resetFloatingPoint();
  processor.registers.set(Reg.rsp, BigInt(rsp));
  processor.registers.rip = interpreter ? interpreter.elf.entry + BigInt(base) : program.entry + BigInt(bias);
}
