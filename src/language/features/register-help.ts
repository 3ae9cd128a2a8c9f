/** What the System V ABI for x86-64 uses each register for. */
import * as l10n from '@vscode/l10n';
import { argumentRegisters, calleeSaved, type Register } from '../syntax/registers';

function roleOfGeneral(name: string): string {
  if (name === 'rsp') {
    return l10n.t(
      'The stack pointer. It is callee-saved, and changing it is what moves to another coroutine. It must be a multiple of 16 before a call.',
    );
  }
  if (calleeSaved.includes(name)) {
    const role = l10n.t('Callee-saved: a function must give it back unchanged, so a switch must save and restore it.');
    return name === 'rbp' ? `${l10n.t('The frame pointer, where a function keeps one.')} ${role}` : role;
  }
  const ordinals = [
    l10n.t('first'),
    l10n.t('second'),
    l10n.t('third'),
    l10n.t('fourth'),
    l10n.t('fifth'),
    l10n.t('sixth'),
  ];
  const ordinal = ordinals[argumentRegisters.indexOf(name)];
  const other = name === 'rax' ? l10n.t('Holds the return value.') : l10n.t('A scratch register.');
  const use = ordinal ? l10n.t('Holds the {0} argument of a call.', ordinal) : other;
  return `${use} ${callerSaved()}`;
}

function callerSaved(): string {
  return l10n.t('Caller-saved: any call may overwrite it, so a switch need not keep it.');
}

export function describeRegister({ name, kind, bits, whole }: Register): string | undefined {
  if (kind === 'general') {
    if (name === whole) return roleOfGeneral(name);
    const part = /^[a-d]h$/.test(name)
      ? l10n.t('Bits 8 to 15 of {0}.', whole)
      : l10n.t('The low {0} bits of {1}.', bits, whole);
    return [part, ...(bits === 32 ? [l10n.t('Writing it clears the upper half.')] : []), roleOfGeneral(whole)].join(
      ' ',
    );
  }
  if (kind === 'pointer')
    return l10n.t('The address of the next instruction. label(%rip) reaches a label wherever the program is loaded.');
  if (name === 'fs')
    return l10n.t('The base of thread-local storage. It belongs to the kernel thread, not to the coroutine.');
  if (kind === 'segment') return l10n.t('A segment register. Linux programs seldom use it.');
  if (/^xmm[0-7]$/.test(name))
    return `${l10n.t('Holds floating-point argument {0} of a call.', Number(name[3]) + 1)} ${callerSaved()}`;
  return kind === 'special'
    ? undefined
    : `${l10n.t('A register for floating-point numbers or vectors.')} ${callerSaved()}`;
}
