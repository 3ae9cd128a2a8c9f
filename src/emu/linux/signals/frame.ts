/* The frame that Linux pushes for a handler (`struct rt_sigframe`), and the way back from it. */
import { FXSAVE_SIZE, Reg } from '../../cpu/registers';
import { CallFailure } from '../errno';
import type { Kernel } from '../kernel';
import { type AlternateStack, NO_ALTERNATE_STACK, type Thread } from '../threads/thread';
import { longs } from '../user-memory';
import { trapFields } from './faults';
import { Signal } from './names';
import { ActionFlag, BLOCKABLE, DEFAULT_ACTION, signalBit, SignalCode, type SignalInfo } from './signals';

const SIGINFO_SIZE = 128;
export const SMALLEST_STACK = 2048;
export const StackFlag = { onStack: 1, disable: 2, autoDisarm: 1 << 31 } as const;

/** Offsets in `ucontext_t`, which follows the return address and comes before the `siginfo_t`. */
const Context = { stack: 16, general: 40, rip: 168, flags: 176, floatingPoint: 224, mask: 296, size: 304 } as const;
const CONTEXT_ORDER = [
  8,
  9,
  10,
  11,
  12,
  13,
  14,
  15,
  Reg.rdi,
  Reg.rsi,
  Reg.rbp,
  Reg.rbx,
  Reg.rdx,
  Reg.rax,
  Reg.rcx,
  Reg.rsp,
];
/** UC_SIGCONTEXT_SS and UC_STRICT_RESTORE_SS. */
const CONTEXT_FLAGS = 6;
const USER_SEGMENTS = 0x002b_0000_0000_0033n;
const RED_ZONE = 128;
const DIRECTION_FLAG = 0x400;
const SYSCALL_LENGTH = 2n;
const MXCSR_OFFSET = 24;
const BAD_FRAME: SignalInfo = { signal: Signal.SEGV, code: SignalCode.kernel, source: 0n };

export function encodeInfo({ signal, code, source, value = 0n }: SignalInfo): Buffer {
  return Buffer.concat([longs(signal, code >>> 0, source, value)], SIGINFO_SIZE);
}

export function isOnStack({ start, size }: AlternateStack, rsp: number): boolean {
  return rsp > start && rsp - start <= size;
}

/** A `stack_t`. */
export function encodeStack(stack: AlternateStack, rsp: number): Buffer {
  const state = stack.size === 0 ? StackFlag.disable : isOnStack(stack, rsp) ? StackFlag.onStack : 0;
  return longs(stack.start, (state | (stack.disarmsOnUse ? StackFlag.autoDisarm : 0)) >>> 0, stack.size);
}

export function decodeStack(bytes: Buffer): AlternateStack {
  const flags = bytes.readInt32LE(8);
  if (flags & StackFlag.disable) return NO_ALTERNATE_STACK;
  const [start, size] = [0, 16].map((offset) => Number(bytes.readBigUInt64LE(offset)));
  return { start, size, disarmsOnUse: (flags & StackFlag.autoDisarm) !== 0 };
}

function alignDown(address: number, alignment: number): number {
  return Math.floor(address / alignment) * alignment;
}

function encodeContext(thread: Thread, info: SignalInfo, floatingPoint: number): Buffer {
  const { registers } = thread;
  const mask = thread.savedMask ?? thread.mask;
  const { error, trap, address } = trapFields(info.fault);
  const machine = longs(
    ...CONTEXT_ORDER.map((index) => registers.get(index)),
    ...[registers.rip, registers.rflags, USER_SEGMENTS, error, trap, mask, address, floatingPoint],
  );
  const stack = encodeStack(thread.alternateStack, registers.number(Reg.rsp));
  const context = Buffer.concat([longs(CONTEXT_FLAGS, 0), stack, machine], Context.size);
  context.writeBigUInt64LE(mask, Context.mask);
  return context;
}

/** Sets the current thread up to run the signal's handler. If the frame does not fit, it gets SIGSEGV instead. */
export function enterHandler(kernel: Kernel, info: SignalInfo): void {
  const { thread, signals, user } = kernel;
  const { registers, alternateStack, call } = thread;
  const action = signals.actions[info.signal];
  const rsp = registers.number(Reg.rsp);
  const wasOnAlternate = isOnStack(alternateStack, rsp);
  const movesStack = action.flags & ActionFlag.onStack && alternateStack.size > 0 && !wasOnAlternate;
  const top = movesStack ? alternateStack.start + alternateStack.size : rsp - RED_ZONE;
  const floatingPoint = alignDown(top - FXSAVE_SIZE, 64);
  const frame = alignDown(floatingPoint - (8 + Context.size + SIGINFO_SIZE), 16) - 8;
  const overflows = (movesStack || wasOnAlternate) && !isOnStack(alternateStack, frame);
  if (overflows || !Number.isSafeInteger(top) || user.accessible(frame, top - frame, 'write') < top - frame) {
    if (info.signal === Signal.SEGV) signals.actions[Signal.SEGV] = DEFAULT_ACTION;
    return signals.force(thread, { ...BAD_FRAME, fault: info.signal === Signal.SEGV ? info.fault : undefined });
  }

  if (call.mayRestart && action.flags & ActionFlag.restart) {
    registers.rip -= SYSCALL_LENGTH;
    registers.set(Reg.rax, BigInt(call.number));
  }
  call.mayRestart = false;
  for (const listener of kernel.listeners) listener.signalHandlerEntering?.(info.signal);
  user.write(floatingPoint, registers.floatingPoint);
  user.write(
    frame,
    Buffer.concat([longs(action.restorer), encodeContext(thread, info, floatingPoint), encodeInfo(info)]),
  );

  registers.set(Reg.rdi, BigInt(info.signal));
  registers.set(Reg.rsi, BigInt(frame + 8 + Context.size));
  registers.set(Reg.rdx, BigInt(frame + 8));
  registers.set(Reg.rax, 0n);
  registers.set(Reg.rsp, BigInt(frame));
  registers.rip = action.handler;
  registers.rflags &= ~DIRECTION_FLAG;
  registers.resetFloatingPoint();

  thread.savedMask = undefined;
  thread.mask |= (action.mask | (action.flags & ActionFlag.noDefer ? 0n : signalBit(info.signal))) & BLOCKABLE;
  if (alternateStack.disarmsOnUse) thread.alternateStack = NO_ALTERNATE_STACK;
  if (action.flags & ActionFlag.reset) signals.actions[info.signal] = DEFAULT_ACTION;
}

/** Takes everything back from the frame at rsp, which the handler may have changed. */
export function returnFromHandler(kernel: Kernel): void {
  const { thread, user } = kernel;
  const { registers } = thread;
  try {
    const context = user.read(registers.number(Reg.rsp), Context.size);
    const floatingPoint = Number(context.readBigUInt64LE(Context.floatingPoint));
    if (floatingPoint === 0) {
      registers.resetFloatingPoint();
    } else {
      const image = user.read(floatingPoint, FXSAVE_SIZE);
      image.writeUInt16LE(0, MXCSR_OFFSET + 2);
      registers.floatingPoint = image;
    }
    CONTEXT_ORDER.forEach((index, slot) => registers.set(index, context.readBigUInt64LE(Context.general + 8 * slot)));
    registers.rip = context.readBigUInt64LE(Context.rip);
    registers.rflags = context.readUInt32LE(Context.flags);
    thread.mask = context.readBigUInt64LE(Context.mask) & BLOCKABLE;
    if (!isOnStack(thread.alternateStack, registers.number(Reg.rsp))) {
      thread.alternateStack = decodeStack(context.subarray(Context.stack));
    }
  } catch (error) {
    if (!(error instanceof CallFailure)) throw error;
    return kernel.signals.force(thread, BAD_FRAME);
  }
  for (const listener of kernel.listeners) listener.signalHandlerReturned?.();
}
