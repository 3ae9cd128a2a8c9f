import { hex } from '../../binary/address';
import type { Fault, UnsupportedInstruction } from '../cpu/exit';
import { PAGE_SIZE } from '../layout';
import type { OutOfGuestMemory } from '../memory/types';
import { Channel, type Thread } from './threads/thread';

const ACCESSES = { read: 'read from', write: 'write to', execute: 'jump to' } as const;
const DENIALS = { read: 'is not readable', write: 'is not writable', execute: 'is not executable' } as const;
/** No compiler flag leaves these out. */
const BASELINE_FEATURES = /^(INTEL|X64|FPU|SYSCALL|SEP)/;

/** The cause in one line, in lower case and with no full stop: `write to 0x0, a null pointer`. */
export function describeFault(fault: Fault): string {
  switch (fault.kind) {
    case 'page': {
      const access = `${ACCESSES[fault.access]} ${hex(fault.address)}`;
      if (fault.mapped) return `${access}, which ${DENIALS[fault.access]}`;
      if (fault.address === 0n) return `${access}, a null pointer`;
      return fault.address < PAGE_SIZE ? `${access}, just past a null pointer` : `${access}, which is not mapped`;
    }
    case 'protection': {
      const address = fault.address === undefined ? 'an address' : hex(fault.address);
      if (fault.reason === 'misaligned') return `access to ${address}, which is not aligned to 16 bytes as it must be`;
      if (fault.reason === 'non-canonical') return `use of ${address}, which is not a valid (canonical) address`;
      return fault.reason === 'privileged' ? 'a privileged instruction' : 'reserved bits set in a control register';
    }
    case 'divide':
      return 'integer division by zero, or a quotient that does not fit';
    case 'invalid-opcode':
      return 'an invalid instruction';
    case 'breakpoint-trap':
      return 'a breakpoint instruction (int3)';
    case 'floating-point':
      return `an unmasked floating-point exception (${fault.cause})`;
  }
}

/** Names the instruction, and the compiler flag that avoids it. */
export function describeUnsupported({ address, text, feature }: UnsupportedInstruction): string {
  const isBaseline = BASELINE_FEATURES.test(feature);
  const instruction = `${isBaseline ? '' : `${feature} `}instruction \`${text}\` at ${hex(address)}`;
  const advice = isBaseline
    ? 'Compilers do not emit it: look for it in assembly, or for a jump into data.'
    : 'Build it with -march=x86-64-v2, and without -march=native, -mavx, -mavx2, -mfma or the like.';
  return `The program uses the ${instruction}, which Coroscope does not run. ${advice}`;
}

/** Names an option for both the command line and the editor. */
export function setting(option: string): string {
  return `--${option} ("${option.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase())}" in launch.json)`;
}

function describeSize(bytes: number): string {
  const units = ['bytes', 'KiB', 'MiB', 'GiB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

export function describeMemoryLimit({ bytes, limitedBy }: OutOfGuestMemory): string {
  const need = `The program needs more than ${describeSize(bytes)} of memory`;
  if (limitedBy === 'setting') return `${need}, which is its limit. Raise the limit with ${setting('max-memory')}.`;
  return `${need}, which is all that this computer gives Coroscope. Run it on less data.`;
}

export function describeOutputLimit(bytes: number): string {
  const spent = `The program has written ${describeSize(bytes)} of output, which is its limit`;
  return `${spent}. Raise the limit with ${setting('max-output')}.`;
}

export function describeInstructionLimit(count: number): string {
  const spent = `The program has run ${count.toLocaleString('en-US')} instructions, which is its limit`;
  return `${spent}. If it is not in an endless loop, raise the limit with ${setting('max-instructions')}.`;
}

function describeWait({ tid, wait }: Thread): string {
  const causes: Record<number, string> = {
    [Channel.sleep]: 'sleeps without end',
    [Channel.files]: 'waits on a pipe or an event that nothing will make ready',
    [Channel.signal]: 'waits for a signal',
  };
  const { channel } = wait!;
  return `thread ${tid} ${causes[channel] ?? `waits for a lock, a condition or a thread (futex ${hex(channel)})`}`;
}

export function describeDeadlock(threads: readonly Thread[]): string {
  const shown = threads.slice(0, 4).map(describeWait);
  if (threads.length > shown.length) shown.push(`and ${threads.length - shown.length} more`);
  return `Deadlock: every thread is blocked for good: ${shown.join('; ')}.`;
}
