import path from 'node:path';
import * as l10n from '@vscode/l10n';
import type { Address } from '../../binary/address';
import { bareName, parseName } from '../../binary/cpp-names';
import type { Block } from '../../coroutines/stack-picture';
import { StacklessThread } from '../../coroutines/stackless/thread';
import type { Debuggee } from '../debuggee';
import type { Item } from '../expressions/api';
import type { StackFrame } from '../frames/stack-frame';
import { ChainFrame } from '../stackless/frames';
import type { Side } from './sides';

const MOST_SEARCHED = 64;
const LONGEST_NAME = 28;

/** Without what a picture has no room for: template arguments, parameters, and outer scopes if it is long. */
export function plainName(name: string): string {
  const parts = parseName(name).parts.map(bareName);
  while (parts.length > 1 && parts.join('::').length > LONGEST_NAME) parts.shift();
  return parts.join('::');
}

/** A frame of a stack may be listed under a stackless coroutine that runs on it. */
function listed(frame: StackFrame): StackFrame | undefined {
  const { threads, stackless } = frame.thread.debuggee;
  if (stackless.isAbsent || frame instanceof ChainFrame) return frame;
  const { control } = frame.thread;
  const guests = stackless.schedule.activationsOn(control).flatMap((activation) => activation.frame.root.thread ?? []);
  return [control, ...guests.slice(-MOST_SEARCHED)]
    .flatMap((thread) => threads.wrap(thread).frames(0, MOST_SEARCHED))
    .find((shown) => shown instanceof ChainFrame && shown.onStack === frame);
}

export function headingOf(frame: StackFrame): Omit<Block, 'cells'> {
  const shown = listed(frame);
  const { name, functionName, module, source } = shown ?? frame;
  return {
    frame: shown && { threadId: shown.thread.id, level: shown.level },
    title: functionName === undefined && module ? l10n.t('code in {0}', path.basename(module)) : plainName(name),
    detail: source && `${path.basename(source.path)}:${source.line}`,
    source: source?.exists ? { path: source.path, line: source.line } : undefined,
  };
}

export function variablesOf(frame: StackFrame): Item[] {
  const { inspector, code } = frame.thread.debuggee;
  if (!frame.function || code.isAssembly(frame.call.pc)) return [];
  const { variableContext } = frame;
  return [...inspector.arguments(variableContext), ...inspector.locals(variableContext)];
}

/** Says what a word points to. */
export class Labels {
  constructor(
    private readonly debuggee: Debuggee,
    private readonly sides: readonly Side[],
  ) {}

  code(address: Address): string | undefined {
    const { symbol } = this.debuggee.code.describe(address);
    return symbol && `${plainName(symbol.name)}${symbol.offset ? `+${symbol.offset}` : ''}`;
  }

  target(word: bigint | undefined): string | undefined {
    const { debuggee } = this;
    if (!word || !debuggee.memory.mappingAt(word)) return undefined;
    const side = this.sides.find(({ context }) => context?.address === word);
    if (side) {
      const title = side.thread ? debuggee.threads.wrap(side.thread).title : l10n.t('a new coroutine');
      return l10n.t('context of {0}', title);
    }
    const chains = this.sides.flatMap(({ thread }) => (thread instanceof StacklessThread ? [thread.root] : []));
    for (let frame of chains) {
      while (frame.inner && frame.address !== Number(word)) frame = frame.inner;
      if (frame.address === Number(word)) return l10n.t('frame of {0}', plainName(frame.routine.name));
    }
    const owner = debuggee.tracker.stackOwner(word);
    if (owner?.stack?.isShared) return l10n.t('shared stack');
    if (owner) return l10n.t('stack of {0}', debuggee.threads.wrap(owner).title);
    return this.code(word);
  }
}
