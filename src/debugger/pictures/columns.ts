import * as l10n from '@vscode/l10n';
import { type Address, hex } from '../../binary/address';
import { DwarfRegister } from '../../binary/model/locations';
import { stripped, type Type } from '../../binary/model/types';
import type { Block, Cell, ThreadColumn } from '../../coroutines/stack-picture';
import { StacklessThread } from '../../coroutines/stackless/thread';
import type { ControlThread } from '../../coroutines/types';
import type { Debuggee } from '../debuggee';
import { ChainFrame } from '../stackless/frames';
import { headingOf, type Labels, variablesOf } from './labels';
import type { Side } from './sides';
import { StackBlocks } from './stack-blocks';

export const KEPT_REGISTERS = ['rsp', 'rbx', 'rbp', 'r12', 'r13', 'r14', 'r15', 'rip'] as const;
const MOST_CHAIN_FRAMES = 12;
const MOST_VARIABLES = 6;

export interface ColumnParts {
  readonly debuggee: Debuggee;
  readonly labels: Labels;
  /** Words that the processor points at, or has just used. */
  readonly wanted: readonly Address[];
  readonly sides: readonly Side[];
}

/** The member of a library's struct that starts at an offset. */
function memberAt(declared: Type, offset: number): string | undefined {
  const type = stripped(declared);
  if (type.kind !== 'struct') return undefined;
  const own = type.members.find((member) => member.offset === offset && member.name)?.name;
  return own ?? type.bases.map((base) => memberAt(base.type, offset - Number(base.offset))).find(Boolean);
}

function contextTitle({ sides, labels }: ColumnParts, address: Address): string {
  const members = sides.map(({ thread }) => {
    const record = thread?.record;
    return record && memberAt(record.type, Number(address - record.address));
  });
  return members.find(Boolean) ?? labels.code(address) ?? l10n.t('saved context');
}

/** Where the library's layout is not known, as for `setjmp`, it shows what the thread had when it left. */
function contextBlock(parts: ColumnParts, { thread, context }: Side): Block | undefined {
  const cell = (key: string, name: string, word: bigint | undefined): Cell => ({
    key,
    name,
    value: word === undefined ? word : hex(word),
    note: parts.labels.target(word),
  });
  if (context && context.slots.length > 0) {
    const { memory } = parts.debuggee;
    const cells = context.slots.map(({ register, address }) => cell(hex(address), register, memory.peekU64(address)));
    return { title: contextTitle(parts, context.address), detail: hex(context.address), cells };
  }
  const values = !thread || thread.kernelThread || thread.state === 'new' ? undefined : thread.unwindStart?.top.values;
  if (!values) return undefined;
  const cells = KEPT_REGISTERS.map((name) => cell(`${thread?.id}:${name}`, name, values[DwarfRegister[name]]));
  return { title: l10n.t('registers when it left'), cells };
}

function chainBlocks({ debuggee }: ColumnParts, thread: StacklessThread): Block[] {
  return debuggee.threads
    .wrap(thread)
    .frames(0, 8 * MOST_CHAIN_FRAMES)
    .flatMap((frame) => {
      if (!(frame instanceof ChainFrame) || !frame.coroutine) return [];
      const address = hex(frame.coroutine.address);
      const variables = variablesOf(frame).slice(0, MOST_VARIABLES);
      const cells = variables.map((item) => ({
        key: `${address}:${item.name}`,
        name: item.name,
        value: item.summary(),
      }));
      return [
        { ...headingOf(frame), cells: [{ key: `${address}:`, name: l10n.t('frame'), value: address }, ...cells] },
      ];
    })
    .reverse();
}

/** A coroutine that has not started has only the word that its first rsp points at. */
function emptyStack({ debuggee, labels }: ColumnParts, thread: ControlThread | undefined, sp: Address): Block[] {
  const word = debuggee.memory.peekU64(sp);
  if (word === undefined) return [];
  const cell = { key: hex(sp), name: hex(sp), value: hex(word), note: labels.target(word) };
  const frame = thread && debuggee.stacks.wrap(thread).frame(0);
  return [{ ...(frame && headingOf(frame)), title: l10n.t('no frames yet'), detail: undefined, cells: [cell] }];
}

export function columnOf(parts: ColumnParts, side: Side): ThreadColumn {
  const { debuggee, labels, wanted } = parts;
  const { thread } = side;
  const shown = thread && debuggee.threads.wrap(thread);
  const head = { id: thread?.id ?? 0, name: thread?.name ?? l10n.t('a new coroutine'), state: shown?.state ?? 'new' };
  if (thread instanceof StacklessThread) {
    const frames = chainBlocks(parts, thread);
    const hasOuterFrames = frames.length > MOST_CHAIN_FRAMES;
    return { ...head, home: 'chain', frames: frames.slice(-MOST_CHAIN_FRAMES), hasOuterFrames };
  }

  const context = contextBlock(parts, side);
  const savedSp = context?.cells.find(({ name }) => name === 'rsp')?.value;
  const firstSp = savedSp ? BigInt(savedSp) : side.context?.address;
  const stack = thread && head.state !== 'new' ? new StackBlocks(debuggee, thread, labels) : undefined;
  const bounds = thread?.stack;
  const isCopied = bounds?.isShared === true && stack?.isCopied === true;
  const keyOf = (address: Address): string => (isCopied ? `${head.id}:${hex(address)}` : hex(address));
  if (savedSp) stack?.include(BigInt(savedSp));
  for (const address of isCopied ? [] : wanted) stack?.include(address);
  const withTarget = (cell: Cell): Cell =>
    cell.name === 'rsp' && savedSp ? { ...cell, target: keyOf(BigInt(savedSp)) } : cell;
  return {
    ...head,
    context: context && { ...context, cells: context.cells.map(withTarget) },
    home: isCopied ? 'copy' : bounds?.isShared && stack ? 'shared' : 'own',
    size: bounds && bounds.source !== 'kernel' ? Number(bounds.end - bounds.start) : undefined,
    frames: stack?.blocks(keyOf) ?? (firstSp ? emptyStack(parts, thread, firstSp) : []),
    hasOuterFrames: stack?.hasOuterFrames ?? false,
  };
}
