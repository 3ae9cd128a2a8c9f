import { type Address, hex } from '../../binary/address';
import { DwarfRegister } from '../../binary/model/locations';
import type { FunctionInfo } from '../../binary/model/program';
import { StacklessThread } from '../../coroutines/stackless/thread';
import type { EntryCall } from '../../coroutines/types';
import type { SourceLocation } from '../api';
import type { Debuggee } from '../debuggee';
import type { Item } from '../expressions/api';
import { entryArguments } from '../frames/entry-call';
import type { StackFrame } from '../frames/stack-frame';
import { asMemoryAddress, UNKNOWN, wordText } from './addresses';
import { Row } from './row';

const ARGUMENT_REGISTERS = ['rdi', 'rsi', 'rdx', 'rcx', 'r8', 'r9'];

function threadText(debuggee: Debuggee, id: number | undefined): string {
  if (id === undefined) return UNKNOWN;
  return debuggee.threads.get(id)?.title ?? `#${id} (finished)`;
}

function placeText(name: string, source: SourceLocation | undefined): string {
  return source ? `${name} at ${source.name}:${source.line}` : name;
}

function callText({ code }: Debuggee, returnAddress: Address): string {
  const chain = code.modules.functionsAt(returnAddress - 1n);
  const views = chain.map((copy) => code.viewFrom(returnAddress - 1n, copy));
  const view = views.find(({ position }) => position && !code.isSystemHeader(position)) ?? views[0];
  const { functionName, source } = code.describe(returnAddress, returnAddress - 1n, view);
  return placeText(functionName ?? hex(returnAddress), source);
}

function argumentRows(frame: StackFrame, entry: EntryCall, info: FunctionInfo | undefined): Item[] {
  const { debuggee } = frame.thread;
  if (info) {
    return entryArguments(info, entry).map(({ parameter: { name, type }, bits }, index) => {
      const label = name || ARGUMENT_REGISTERS[index];
      return bits === undefined ? new Row(label, UNKNOWN) : debuggee.inspector.ofBits(label, type, bits, frame.context);
    });
  }
  return entry.arguments.flatMap((value, index) =>
    value === undefined ? [] : [new Row(ARGUMENT_REGISTERS[index], wordText(debuggee, value))],
  );
}

function entryRow(frame: StackFrame): Item {
  const { control, debuggee } = frame.thread;
  const { entry } = control;
  if (!entry) return new Row('entry', UNKNOWN);
  const info = debuggee.modules.functionsAt(entry.function).at(-1);
  const name = info?.qualifiedName ?? debuggee.code.symbolic(entry.function) ?? hex(entry.function);
  const children = argumentRows(frame, entry, info);
  const list = children.map((item) => `${item.name}=${item.brief()}`).join(', ');
  return new Row('entry', info ? `${name} (${list})` : name, { children });
}

function creationRow({ thread: { control, debuggee } }: StackFrame): Item {
  const children = control.creationTrace.map((address, index) => new Row(`#${index}`, callText(debuggee, address)));
  const { creation } = control;
  const source = creation?.position && debuggee.code.sources.locate(creation.position);
  const text = creation ? placeText(creation.function, source) : UNKNOWN;
  return new Row('created at', text, { children });
}

function stackRows({ thread }: StackFrame): Item[] {
  const { stack, peakStackUse } = thread.control;
  const sp = thread.calls.at(0)?.register(DwarfRegister.rsp);
  const size = stack && `${stack.end - stack.start} bytes${stack.isShared ? ', shared' : ''}`;
  const isInside = stack && sp !== undefined && sp >= stack.start && sp <= stack.end;
  return [
    new Row('stack', stack ? `${hex(stack.start)}-${hex(stack.end)} (${size})` : UNKNOWN, {
      memoryAddress: stack?.start,
    }),
    new Row('stack in use', isInside ? `${stack.end - sp} bytes` : UNKNOWN),
    new Row('peak stack use', peakStackUse === undefined ? UNKNOWN : `at least ${peakStackUse} bytes`),
  ];
}

function savedRegisterRows({ thread: { control, debuggee } }: StackFrame): Item[] {
  const saved = control.savedContext;
  if (!saved) return [];
  const children = saved.slots.map(({ register, address }) => {
    const word = debuggee.memory.peekU64(address);
    return new Row(register, wordText(debuggee, word), { memoryAddress: asMemoryAddress(debuggee, word) });
  });
  return [new Row('saved registers', `at ${hex(saved.address)}`, { children, memoryAddress: saved.address })];
}

function wakeText(debuggee: Debuggee, wakesAt: bigint | undefined): string {
  if (wakesAt === undefined) return UNKNOWN;
  const milliseconds = Number(wakesAt - debuggee.machine.nanoseconds) / 1e6;
  return milliseconds > 0 ? `in ${milliseconds.toFixed(3)} ms` : 'now';
}

/** What the tracker knows about the frame's coroutine. */
export function coroutineRows(frame: StackFrame): Item[] {
  const { control, debuggee, state } = frame.thread;
  const { kernelThread, record } = control;
  const rows: Item[] = [new Row('state', state)];
  if (state === 'waiting') rows.push(new Row('waits for', threadText(debuggee, control.waitsFor)));
  if (state === 'sleeping') rows.push(new Row('wakes', wakeText(debuggee, control.wakesAt)));
  if (kernelThread && debuggee.machine.threads.length > 1) rows.push(new Row('runs on', `LWP ${kernelThread.tid}`));
  rows.push(entryRow(frame), creationRow(frame));
  if (state !== 'new') rows.push(new Row('resumed by', threadText(debuggee, control.resumedBy)));
  rows.push(new Row('switches', String(control.switches)));
  if (!(control instanceof StacklessThread)) rows.push(...stackRows(frame), ...savedRegisterRows(frame));
  if (record) rows.push(debuggee.inspector.ofObject('object', record.type, record.address, frame.context));
  return rows;
}
