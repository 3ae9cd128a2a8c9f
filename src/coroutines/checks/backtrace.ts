import { hex } from '../../binary/address';
import { DwarfRegister, type FrameContext, type UnwoundFrame } from '../../binary/model/locations';
import type { FunctionInfo, Variable } from '../../binary/model/program';
import { State } from '../../emu/layout';
import type { Range } from '../../emu/memory/range-map';
import { callReturningTo } from '../code/function-reading';
import { type Guest, orUnknown } from '../guest';
import { isPlumbing, isSystem } from '../naming';
import { SavedFrame } from '../saved-frame';
import { TrackedThread } from '../thread';
import type { ControlThread, FrameRegisters } from '../types';
import { suspendedUnwindStart } from '../unwind-start';
import type { CodePlace } from './types';

export interface Frame extends FrameContext {
  readonly unwound: UnwoundFrame | undefined;
}

/** One function of a backtrace, inlined or not. */
export interface Call {
  readonly place: CodePlace;
  readonly info: FunctionInfo | undefined;
  /** It has a line in the user's own source. */
  readonly isUsers: boolean;
}

/** A local variable that is in memory. */
export interface Local extends Range {
  readonly variable: Variable;
  readonly owner: FunctionInfo;
}

const DEEPEST = 64;

/** Innermost first, as far as call-frame information leads, and no further than `main`. */
export function framesOf(guest: Guest, thread: Pick<ControlThread, 'unwindStart' | 'memory' | 'stackBase'>): Frame[] {
  const { unwindStart, memory, stackBase = Infinity } = thread;
  const frames: Frame[] = [];
  let registers: FrameRegisters | 'none' | undefined = unwindStart?.top;
  while (registers && registers !== 'none' && frames.length < DEEPEST) {
    const { values, pcIsReturnAddress }: FrameRegisters = registers;
    const [pc, sp] = [values[DwarfRegister.rip], values[DwarfRegister.rsp]];
    if (pc === undefined || (frames.length > 0 && (sp === undefined || sp > stackBase || !guest.isCode(Number(pc)))))
      break;
    const context: FrameContext = {
      pc: pc - (pcIsReturnAddress ? 1n : 0n),
      register: (number) => values[number],
      readMemory: (address, size) => memory.read(address, size),
    };
    const unwound = orUnknown(() => guest.modules.unwind(context));
    frames.push({ ...context, cfa: () => unwound?.cfa, unwound });
    if (guest.symbolNameAt(Number(context.pc)) === 'main') break;
    const caller: FrameRegisters | undefined =
      unwound && !unwound.outermost
        ? { values: unwound.registers, pcIsReturnAddress: !unwound.signalFrame }
        : undefined;
    registers = (frames.length === 1 && unwindStart?.caller) || caller;
  }
  return frames;
}

/** The function at `pc`, and those that it is inlined into. */
export function callsAt(guest: Guest, pc: number): Call[] {
  const address = BigInt(pc);
  const line = orUnknown(() => guest.userModuleAt(pc)?.debug.lineAt(address));
  const functions = guest.functionsAt(pc);
  return (functions.length > 0 ? functions : [undefined]).map((info, index) => {
    const position = index === 0 ? line : functions[index - 1].calledAt;
    const name = info?.qualifiedName ?? guest.modules.symbolAt(address)?.symbol.plainName;
    const where = position?.line
      ? { file: position.file, line: position.line }
      : { file: guest.modules.moduleAt(address)?.path ?? '??' };
    const isUsers = 'line' in where && !(info && isSystem(info));
    return { place: { ...where, function: name, address: hex(pc) }, info, isUsers };
  });
}

export function callsOf(guest: Guest, thread: ControlThread): Call[] {
  // After a switch to no stack, the processor is in none of the thread's frames.
  const isLost = thread instanceof TrackedThread && thread.isLost;
  const view = isLost
    ? { unwindStart: suspendedUnwindStart(thread), memory: thread.memory, stackBase: thread.stackBase }
    : thread;
  return framesOf(guest, view).flatMap(({ pc }) => callsAt(guest, Number(pc)));
}

/** The calls that led to the switch that is being made. Its thread may be shown elsewhere: at its `setjmp`, say. */
export function callsOfSwitch(guest: Guest, from: TrackedThread, site = from.site): Call[] {
  if (site?.kind !== 'routine' || guest.state(State.snapshotPc) !== site.start) return callsOf(guest, from);
  const caller = new SavedFrame();
  caller.setFromSnapshot(guest.memory.arena.u32, -1);
  const view = {
    unwindStart: { top: caller.registers as FrameRegisters },
    memory: from.memory,
    stackBase: from.stackBase,
  };
  const calls = caller.sp > from.base ? [] : framesOf(guest, view).flatMap(({ pc }) => callsAt(guest, Number(pc)));
  if (calls.length === 0) return callsOf(guest, from);
  return [...tailCallsOf(guest, caller.pc, [guest.symbolNameAt(site.start)]), ...calls];
}

/** The function that was called at `returnAddress`, if it went on to one of `callees` by a jump and so left no frame. */
export function tailCallsOf(guest: Guest, returnAddress: number, callees: readonly string[]): Call[] {
  const jump = callees
    .map((callee) => callReturningTo(guest, returnAddress, callee)?.operation)
    .find((operation) => operation?.flow === 'jump');
  return jump ? callsAt(guest, jump.address) : [];
}

export function callsOfTrace(guest: Guest, returnAddresses: readonly number[]): Call[] {
  return returnAddresses.flatMap((returnAddress) => callsAt(guest, returnAddress - 1));
}

export function placeAt(guest: Guest, pc: number): CodePlace {
  return usersPlace(callsAt(guest, pc)) as CodePlace;
}

/** The innermost line that the user wrote, if there is one. */
export function usersPlace(calls: readonly Call[]): CodePlace | undefined {
  return (calls.find(({ isUsers }) => isUsers) ?? calls[0])?.place;
}

/** The line that asked for a switch, outside the functions that only carry one out. */
export function decidingPlace(calls: readonly Call[]): CodePlace | undefined {
  return calls.find(({ isUsers, info }) => isUsers && !isPlumbing(info))?.place ?? usersPlace(calls);
}

/** Those of the innermost inlined function come first. */
export function localsOf(guest: Guest, frame: Frame): Local[] {
  const locals = (): Local[] =>
    guest.functionsAt(Number(frame.pc)).flatMap((owner) => {
      const variables = [...owner.blocksAt(frame.pc).flatMap((block) => block.variables), ...owner.parameters];
      return variables.flatMap((variable) => {
        const place = variable.role === 'static' ? undefined : variable.locate(frame);
        if (place?.kind !== 'memory' || !variable.name) return [];
        const start = Number(place.address);
        return [{ variable, owner, start, end: start + (variable.type.size ?? 0) }];
      });
    });
  return orUnknown(locals) ?? [];
}
