import { type Address, hex } from '../../binary/address';
import { DwarfRegister, type UnwoundFrame } from '../../binary/model/locations';
import type { ControlThread, FrameRegisters, ThreadMemory, UnwindStart } from '../../coroutines/types';
import type { Memory } from '../../emu/memory/memory';
import type { CodeMap } from '../code/code-map';
import { followsCall } from '../code/decode';
import type { CodeUnwinder } from './code-unwinder';
import { MachineFrame } from './machine-frame';

const { rsp, rip } = DwarfRegister;
/** A C library has no more start-up frames than this under a thread's function. */
const MAX_STARTUP_FRAMES = 4;
/** How far a coroutine's first routine may pop above the point where it started. */
const BASE_SLACK = 256n;
const SYSCALL = [0x0f, 0x05];

export interface Unwinders {
  readonly code: CodeMap;
  readonly codeUnwinder: CodeUnwinder;
  readonly memory: Memory;
}

/** The calls of one thread at one moment, unwound as far as they are asked for. */
export class CallStack {
  readonly code: CodeMap;
  /** Why it ends early, once unwinding has got there. */
  truncated: string | undefined;
  readonly start: UnwindStart | undefined;
  private readonly frames: MachineFrame[] = [];
  private ownMemory?: ThreadMemory;
  private isComplete: boolean;

  constructor(
    readonly thread: ControlThread,
    private readonly tools: Unwinders,
  ) {
    this.code = tools.code;
    this.start = thread.unwindStart;
    if (this.start) this.frames.push(new MachineFrame(this, 0, this.start.top));
    this.isComplete = this.frames[0]?.sp === undefined;
  }

  get memory(): ThreadMemory {
    return (this.ownMemory ??= this.thread.memory);
  }

  /** Whether the innermost frame is a switch routine's, in the middle of its work. */
  get isSwitching(): boolean {
    return this.start?.caller !== undefined;
  }

  at(index: number): MachineFrame | undefined {
    while (index >= this.frames.length && !this.isComplete) this.extend();
    return this.frames[index];
  }

  /** For `MachineFrame`, which keeps the answer. */
  unwind(frame: MachineFrame): UnwoundFrame | undefined {
    const given = frame.index === 0 ? this.start?.caller : undefined;
    if (given === 'none' || frame.sp === undefined) return undefined;
    const own = this.unwindByCode(frame);
    const cfa = given?.values[rsp];
    if (!given || cfa === undefined) return own;
    const savedAt = own?.cfa === cfa ? own.savedAt : new Map<number, Address>();
    return { cfa, registers: given.values, savedAt, outermost: false, signalFrame: !given.pcIsReturnAddress };
  }

  /** The trampoline that a signal handler returns to. */
  isSignalFrame(frame: MachineFrame): boolean {
    return frame.unwound?.signalFrame === true && !(frame.index === 0 && this.isSwitching);
  }

  private unwindByCode(frame: MachineFrame): UnwoundFrame | undefined {
    const { code, codeUnwinder } = this.tools;
    if (this.isExecutable(frame.pc)) {
      return code.modules.unwind(frame) ?? this.unwindAfterClone(frame) ?? codeUnwinder.unwind(frame, frame.address);
    }
    // Nothing has run at a wild address, so the word at rsp is the return address, if it is one at all.
    const unwound = codeUnwinder.unwindAtEntry(frame);
    const returnAddress = unwound?.registers[rip];
    return returnAddress !== undefined && followsCall(code.read, returnAddress) ? unwound : undefined;
  }

  /** glibc ends its information before the `syscall`, as the new thread, which gets 0, starts there with no caller. */
  private unwindAfterClone(frame: MachineFrame): UnwoundFrame | undefined {
    const start = frame.address - BigInt(SYSCALL.length);
    const isAfterSyscall = frame.live && this.code.read(start, SYSCALL.length)?.every((byte, i) => byte === SYSCALL[i]);
    const pc = start - 1n;
    const unwound = isAfterSyscall ? this.code.modules.unwind(Object.create(frame, { pc: { value: pc } })) : undefined;
    return unwound && { ...unwound, outermost: frame.register(DwarfRegister.rax) === 0n };
  }

  private isExecutable(address: Address): boolean {
    return this.tools.memory.firstDenied(address, 1, 'execute') === undefined;
  }

  /** Adds the next frame, unless it and all after it are nameless start-up code of a library. */
  private extend(): void {
    const found: MachineFrame[] = [];
    let frame = this.callerOf(this.frames[this.frames.length - 1]);
    while (frame) {
      found.push(frame);
      if (!this.isNamelessLibraryCode(frame.pc) || found.length > MAX_STARTUP_FRAMES) break;
      frame = this.callerOf(frame);
    }
    if (frame || this.truncated) this.frames.push(...found);
    this.isComplete = !frame;
  }

  private isNamelessLibraryCode(pc: Address): boolean {
    const { modules } = this.code;
    return !modules.symbolAt(pc) && !this.code.hasLines(pc) && modules.moduleAt(pc) !== modules.all[0];
  }

  private callerOf(frame: MachineFrame): MachineFrame | undefined {
    const { stackBase } = this.thread;
    const isAtBase = frame.sp === stackBase && frame.index > 0;
    if (isAtBase || this.isOutermost(frame.pc)) return undefined;
    const { unwound } = frame;
    if (!unwound) return frame.sp === stackBase ? undefined : this.cut(this.whyLost(frame));
    const address = unwound.registers[rip];
    const sp = unwound.registers[rsp] ?? unwound.cfa;
    const isPastBase = stackBase !== undefined && sp > stackBase && !this.isOnSignalStack(frame, stackBase);
    if (unwound.outermost || isPastBase || address === 0n) return undefined;

    if (address === undefined) return this.cut('the return address cannot be read (corrupt stack?)');
    if (!unwound.signalFrame && !this.isExecutable(address)) {
      return sp === stackBase ? undefined : this.cut(`the return address ${hex(address)} is not code (corrupt stack?)`);
    }
    // Only the innermost frame can have taken its return address off the stack, or have left for another stack.
    const mustRise = frame.index > 0 && !unwound.signalFrame;
    if (mustRise && sp <= (frame.sp as Address)) return this.cut('previous frame inner to this frame (corrupt stack?)');
    if (unwound.signalFrame && this.frames.some((other) => other.index > 0 && other.sp === sp)) {
      return this.cut('previous frame identical to an inner frame (corrupt stack?)');
    }
    const registers: FrameRegisters = { values: unwound.registers, pcIsReturnAddress: !unwound.signalFrame };
    return new MachineFrame(this, frame.index + 1, registers, frame);
  }

  /** A handler's alternate stack may lie anywhere, also above the coroutine's. */
  private isOnSignalStack(frame: MachineFrame, stackBase: Address): boolean {
    return (frame.sp as Address) > stackBase + BASE_SLACK;
  }

  /** musl's `__clone` does not mark itself as the end of a thread's stack. */
  private isOutermost(pc: Address): boolean {
    return /^(main(\.cold(\.\d+)?)?|__clone)$/.test(this.code.modules.symbolAt(pc)?.symbol.name ?? '');
  }

  private whyLost(frame: MachineFrame): string | undefined {
    // The dynamic linker's entry has neither a caller nor the information to say so.
    const module = this.code.modules.moduleAt(frame.pc);
    if (module && this.thread.kind === 'main' && module.elf.entry + module.bias === frame.address) return undefined;
    return `the caller of the code at ${hex(frame.address)} cannot be worked out`;
  }

  private cut(reason: string | undefined): undefined {
    this.truncated = reason;
    return undefined;
  }
}
