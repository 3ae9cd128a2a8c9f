import { DwarfRegister } from '../../binary/model/locations';
import type { SourcePosition } from '../../binary/model/program';
import { frameOf } from '../../coroutines/saved-frame';
import { isSameLine } from '../../coroutines/stackless/body';
import { CompiledRoutine } from '../../coroutines/stackless/compiled-routine';
import { coroutineKey } from '../../coroutines/stackless/compiler-names';
import type { CoroutineFrame } from '../../coroutines/stackless/frame';
import type { ControlThread, FrameRegisters } from '../../coroutines/types';
import { Reg } from '../../emu/cpu/registers';
import type { Scope } from '../api';
import type { View } from '../code/code-map';
import { CallStack } from '../frames/call-stack';
import type { MachineFrame } from '../frames/machine-frame';
import { StackFrame } from '../frames/stack-frame';
import type { DebugThread } from '../threads/debug-thread';
import { dissolvedObject } from './dissolved';
import { asWritten, seenFrom, withMembers } from './functions';

/** A frame in a program that has stackless coroutines. */
export class ChainFrame extends StackFrame {
  /**
   * @param onStack The same frame among those of its stack. A suspended coroutine has none.
   * @param coroutine Set if it is the frame of that coroutine's own function.
   */
  constructor(
    thread: DebugThread,
    level: number,
    call: MachineFrame,
    view: View,
    readonly onStack: StackFrame | undefined,
    readonly coroutine: CoroutineFrame | undefined,
  ) {
    super(thread, level, call, view);
  }

  /** The coroutine's own function is where its thread starts, whatever that is inlined into. */
  override get kind(): StackFrame['kind'] {
    return this.coroutine && super.kind === 'inlined' ? 'call' : super.kind;
  }

  override get cfa(): bigint | undefined {
    return this.onStack?.cfa;
  }

  override scopes(): Scope[] {
    const { coroutine, onStack, context, thread } = this;
    const scopes = super.scopes().filter(({ kind }) => onStack || (kind !== 'stack' && kind !== 'registers'));
    const promise = coroutine?.routine instanceof CompiledRoutine ? coroutine.routine.promise : undefined;
    if (!coroutine || !promise || coroutine.local) return scopes;
    const address = BigInt(coroutine.address + promise.offset);
    const items: Scope['items'] = () =>
      thread.debuggee.inspector.ofObject('promise', promise.type, address, context).children();
    const after = scopes.findIndex(({ kind }) => kind === 'arguments') + 1;
    return scopes.toSpliced(after, 0, { kind: 'promise', name: 'Promise', expensive: false, items });
  }
}

/** A frame that is on a stack. */
export function runningFrame(
  thread: DebugThread,
  level: number,
  onStack: StackFrame,
  coroutine: CoroutineFrame | undefined,
): ChainFrame {
  const { function: info, call } = onStack;
  let view: View = onStack;
  if (info && coroutine?.routine.kind === 'macro') {
    view = { function: withMembers(info, coroutine, true), position: onStack.position };
  } else if (info && coroutineKey(info) !== undefined) {
    const pc = Number(call.pc);
    const body = thread.debuggee.stackless.bodyOf(info, pc);
    const isChosen = body?.statements.get(pc)?.some((start) => isSameLine(start, onStack.position));
    const written = isChosen ? onStack.position : body?.positionAt(pc);
    const scopeAddress = body?.scopeAddress(pc, written);
    const moment = { coroutine, isIdle: false, line: written?.line, scopeAddress };
    view = { function: asWritten(info, moment), position: written ?? onStack.position };
    if (coroutine && !coroutine.activation?.isRamp && call.index === 0 && body?.isDispatching(pc)) {
      // It has not set up its call yet, and is still as it was left.
      const { function: left, position, variableContext } = suspendedFrame(thread, level, coroutine, true);
      view = { function: left && seenFrom(left, variableContext), position };
    }
  }
  return new ChainFrame(thread, level, call, view, onStack, coroutine);
}

/** Its heading, for one that has not reached its first statement. */
function startOf({ debuggee }: DebugThread, { routine: { info } }: CoroutineFrame): SourcePosition | undefined {
  return info.declaredAt ?? debuggee.code.lineAt(info.entry);
}

/** Nothing records where a frame that has no address is, but it may have only one place to suspend at. */
function onlySuspension({ local, routine }: CoroutineFrame): SourcePosition | undefined {
  const [body] = local ? routine.bodies : [];
  const lines = [...(body?.statements.values() ?? [])].flat().filter((line) => body.suspendsOn(line));
  return lines.every((line) => isSameLine(line, lines[0])) ? lines[0] : undefined;
}

/**
 * A coroutine that is on no stack. With no snapshot, it shows as at the first instruction of the function that
 * resumes it, where only its own address is known.
 */
export function suspendedFrame(
  thread: DebugThread,
  level: number,
  coroutine: CoroutineFrame,
  isWaking = false,
): ChainFrame {
  const { debuggee, control } = thread;
  const { routine, suspension, address, hasBegun } = coroutine;
  const object = dissolvedObject(debuggee, coroutine);
  if (object?.holder) {
    const view = { function: withMembers(routine.info, coroutine, false), position: object.position };
    return new ChainFrame(thread, level, object.holder.call, view, undefined, coroutine);
  }
  const snapshot = isWaking ? coroutine.snapshot?.fresh : coroutine.snapshot;
  const isMacro = routine.kind === 'macro';
  const body = suspension && routine.bodyAt(suspension.address);
  const copy = body?.info;
  // An inlined ramp of gcc's has no account of the frame.
  const isOptimisedByGcc = routine instanceof CompiledRoutine && routine.isFromGcc && routine.isOptimised;
  const usesSnapshot = suspension && snapshot && copy && !(suspension.isInitial && isOptimisedByGcc);
  const pc = suspension && (usesSnapshot || isMacro) ? suspension.address : Number(routine.info.entry);
  const top = usesSnapshot
    ? snapshot.registersAt(pc)
    : frameOf((register) => (register === Reg.rdi && address !== 0 ? BigInt(address) : undefined), BigInt(pc), false);
  const values: (bigint | undefined)[] = [];
  values[DwarfRegister.rsp] = usesSnapshot ? BigInt(snapshot.cfa) : undefined;
  const caller: FrameRegisters = { values, pcIsReturnAddress: true };
  const stand: ControlThread = Object.create(control, {
    unwindStart: { value: { top, caller } },
    kernelThread: { value: undefined },
    memory: {
      value: usesSnapshot ? snapshot.over(control.memory, (routine as CompiledRoutine).frameSize) : control.memory,
    },
  });
  const call = new CallStack(stand, debuggee).at(0) as MachineFrame;
  const position = hasBegun ? (suspension?.position ?? onlySuspension(coroutine)) : startOf(thread, coroutine);
  const scopeAddress = usesSnapshot ? body.scopeAddress(pc, position) : undefined;
  const moment = { coroutine, isIdle: true, line: hasBegun ? position?.line : 0, scopeAddress };
  const info = isMacro
    ? withMembers(routine.info, coroutine, false)
    : asWritten(usesSnapshot ? copy : routine.info, moment);
  return new ChainFrame(thread, level, call, { function: info, position }, undefined, coroutine);
}
