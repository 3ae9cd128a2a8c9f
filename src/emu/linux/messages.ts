import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import type { Fault, UnsupportedInstruction } from '../cpu/exit';
import { PAGE_SIZE } from '../layout';
import type { OutOfGuestMemory } from '../memory/types';
import { Channel, type Thread } from './threads/thread';

const ACCESSES = { read: l10n.t('read from'), write: l10n.t('write to'), execute: l10n.t('jump to') };
const DENIALS = {
  read: l10n.t('is not readable'),
  write: l10n.t('is not writable'),
  execute: l10n.t('is not executable'),
};
/** No compiler flag leaves these out. */
const BASELINE_FEATURES = /^(INTEL|X64|FPU|SYSCALL|SEP)/;

/** The cause in one line, in lower case and with no full stop: `write to 0x0, a null pointer`. */
export function describeFault(fault: Fault): string {
  switch (fault.kind) {
    case 'page': {
      const access = `${ACCESSES[fault.access]} ${hex(fault.address)}`;
      if (fault.mapped) return l10n.t('{0}, which {1}', access, DENIALS[fault.access]);
      if (fault.address === 0n) return l10n.t('{0}, a null pointer', access);
      return fault.address < PAGE_SIZE
        ? l10n.t('{0}, just past a null pointer', access)
        : l10n.t('{0}, which is not mapped', access);
    }
    case 'protection': {
      const address = fault.address === undefined ? l10n.t('an address') : hex(fault.address);
      if (fault.reason === 'misaligned')
        return l10n.t('access to {0}, which is not aligned to 16 bytes as it must be', address);
      if (fault.reason === 'non-canonical')
        return l10n.t('use of {0}, which is not a valid (canonical) address', address);
      return fault.reason === 'privileged'
        ? l10n.t('a privileged instruction')
        : l10n.t('reserved bits set in a control register');
    }
    case 'divide':
      return l10n.t('integer division by zero, or a quotient that does not fit');
    case 'invalid-opcode':
      return l10n.t('an invalid instruction');
    case 'breakpoint-trap':
      return l10n.t('a breakpoint instruction (int3)');
    case 'floating-point':
      return l10n.t('an unmasked floating-point exception ({0})', fault.cause);
  }
}

/** Names the instruction, and the compiler flag that avoids it. */
export function describeUnsupported({ address, text, feature }: UnsupportedInstruction): string {
  const isBaseline = BASELINE_FEATURES.test(feature);
  const instruction = l10n.t('{0}instruction `{1}` at {2}', isBaseline ? '' : `${feature} `, text, hex(address));
  const advice = isBaseline
    ? l10n.t('Compilers do not emit it: look for it in assembly, or for a jump into data.')
    : l10n.t('Build it with -march=x86-64-v2, and without -march=native, -mavx, -mavx2, -mfma or the like.');
  return l10n.t('The program uses the {0}, which Coroscope does not run. {1}', instruction, advice);
}

/** Names an option for both the command line and the editor. */
export function setting(option: string): string {
  return l10n.t(
    '--{0} ("{1}" in launch.json)',
    option,
    option.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase()),
  );
}

function describeSize(bytes: number): string {
  const units = ['bytes', 'KiB', 'MiB', 'GiB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

export function describeMemoryLimit({ bytes, limitedBy }: OutOfGuestMemory): string {
  const need = l10n.t('The program needs more than {0} of memory', describeSize(bytes));
  if (limitedBy === 'setting')
    return l10n.t('{0}, which is its limit. Raise the limit with {1}.', need, setting('max-memory'));
  return l10n.t('{0}, which is all that this computer gives Coroscope. Run it on less data.', need);
}

export function describeOutputLimit(bytes: number): string {
  const spent = l10n.t('The program has written {0} of output, which is its limit', describeSize(bytes));
  return l10n.t('{0}. Raise the limit with {1}.', spent, setting('max-output'));
}

export function describeInstructionLimit(count: number): string {
  const spent = l10n.t('The program has run {0} instructions, which is its limit', count.toLocaleString('en-US'));
  return l10n.t('{0}. If it is not in an endless loop, raise the limit with {1}.', spent, setting('max-instructions'));
}

function describeWait({ tid, wait }: Thread): string {
  const causes: Record<number, string> = {
    [Channel.sleep]: l10n.t('sleeps without end'),
    [Channel.files]: l10n.t('waits on a pipe or an event that nothing will make ready'),
    [Channel.signal]: l10n.t('waits for a signal'),
  };
  const { channel } = wait!;
  return l10n.t(
    'thread {0} {1}',
    tid,
    causes[channel] ?? l10n.t('waits for a lock, a condition or a thread (futex {0})', hex(channel)),
  );
}

export function describeDeadlock(threads: readonly Thread[]): string {
  const shown = threads.slice(0, 4).map(describeWait);
  if (threads.length > shown.length) shown.push(l10n.t('and {0} more', threads.length - shown.length));
  return l10n.t('Deadlock: every thread is blocked for good: {0}.', shown.join('; '));
}
