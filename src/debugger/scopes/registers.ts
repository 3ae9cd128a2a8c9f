import { hex } from '../../binary/address';
import type { RegisterReading } from '../api';
import type { Item } from '../expressions/api';
import { X87_COUNT, XMM_COUNT } from '../frames/live-registers';
import type { StackFrame } from '../frames/stack-frame';
import { registerViews } from '../values/registers';
import { asMemoryAddress, pointsTo, UNKNOWN, wordText } from './addresses';
import { Row } from './row';

function numbered(prefix: string, first: number, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${first + index}`);
}

const WORDS = ['rax', 'rbx', 'rcx', 'rdx', 'rsi', 'rdi', 'rbp', 'rsp', ...numbered('r', 8, 8), 'rip'];
const GROUPS: Record<RegisterReading['group'], string[]> = {
  general: [...WORDS, 'eflags', 'fs_base', 'gs_base'],
  x87: [...numbered('st', 0, X87_COUNT), 'fctrl', 'fstat'],
  vector: ['mxcsr', ...numbered('xmm', 0, XMM_COUNT)],
};
const FLAG_REGISTERS = ['eflags', 'mxcsr'];

export function readRegisters({ context, thread }: StackFrame): RegisterReading[] {
  return (Object.keys(GROUPS) as RegisterReading['group'][]).flatMap((group) =>
    GROUPS[group].map((name) => {
      const view = registerViews().get(name);
      const value = view && context.register(view.number);
      const target = value !== undefined && WORDS.includes(name) ? pointsTo(thread.debuggee, value) : undefined;
      return { name, group, value, pointsTo: target };
    }),
  );
}

function registerRow({ name, group, value: bits }: RegisterReading, { context, thread }: StackFrame): Item {
  const { debuggee } = thread;
  const value = debuggee.inspector.register(name, context);
  if (bits === undefined || !value) return new Row(name, UNKNOWN);
  if (FLAG_REGISTERS.includes(name)) return new Row(name, `${hex(bits)} ${value.listed()}`, { value });
  if (name.startsWith('xmm')) return new Row(name, hex(bits, 32), { value, children: value.children() });
  if (group === 'x87') return new Row(name, name.startsWith('st') ? value.listed() : hex(bits), { value });
  return new Row(name, wordText(debuggee, bits), { value, memoryAddress: asMemoryAddress(debuggee, bits) });
}

export function registerRows(frame: StackFrame): Item[] {
  const readings = readRegisters(frame);
  const rowsOf = (wanted: RegisterReading['group']): Item[] =>
    readings.filter(({ group }) => group === wanted).map((reading) => registerRow(reading, frame));
  const summary = frame.call.live ? '' : UNKNOWN;
  return [
    ...rowsOf('general'),
    new Row('XMM', summary, { children: rowsOf('vector') }),
    new Row('x87', summary, { children: rowsOf('x87') }),
  ];
}
