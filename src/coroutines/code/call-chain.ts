import { DwarfRegister } from '../../binary/model/locations';
import { Reg } from '../../emu/cpu/registers';
import { type Guest, orUnknown } from '../guest';
import { AddressCache } from './address-cache';

/** Call-frame information at one address, boiled down to what finds the next return address. */
interface FrameRule {
  readonly usesFramePointer: boolean;
  readonly frameSize: number;
  /** How far below the canonical frame address the caller's rbp is, or 0 if it is still in the register. */
  readonly savedFramePointer: number;
}

export interface WordReader {
  word(address: number): number;
}

/** Stand-ins for rsp and rbp, far enough apart to tell which of them a rule starts from. */
const STACK_MARK = 1n << 40n;
const FRAME_MARK = 1n << 44n;
const LARGEST_FRAME = 1n << 32n;
const TRACE_DEPTH = 8;

/**
 * Walks return addresses at a few nanoseconds a frame, which the debugger's full unwinder cannot. It stops at code
 * whose call-frame information is missing or unusual.
 */
export class CallChain {
  /** The frame that the walk stands in. */
  pc = 0;
  sp = 0;
  private framePointer = 0;
  private reader: WordReader;
  private readonly scratch = new Float64Array(TRACE_DEPTH);
  private readonly lastTraces = new AddressCache(() => ({ trace: [] as number[] }));
  readonly rules = new AddressCache((pc) => this.readRule(BigInt(pc)));

  constructor(private readonly guest: Guest) {
    this.reader = guest;
  }

  /** `pc` is inside the instruction that the frame is running: for a caller, its return address less one. */
  startAt(pc: number, sp: number, framePointer: number, reader: WordReader): this {
    this.pc = pc;
    this.sp = sp;
    this.framePointer = framePointer;
    this.reader = reader;
    return this;
  }

  /** Starts in the caller of the function whose first instruction is about to run. */
  startAtCaller(): this {
    const { guest } = this;
    const sp = guest.register(Reg.rsp);
    return this.startAt(guest.word(sp) - 1, sp + 8, guest.register(Reg.rbp), guest);
  }

  /** The canonical frame address: the caller's rsp. 0 if it is not known. */
  get top(): number {
    return this.topBy(this.rules.get(this.pc));
  }

  /** Moves to the caller, unless there is none whose rsp is at most `base`. */
  up(base = Infinity): boolean {
    const rule = this.rules.get(this.pc);
    const top = this.topBy(rule);
    if (rule === undefined || top <= this.sp || top > base) return false;
    const returnAddress = this.reader.word(top - 8);
    if (returnAddress === 0) return false;
    if (rule.savedFramePointer !== 0) this.framePointer = this.reader.word(top - rule.savedFramePointer);
    this.pc = returnAddress - 1;
    this.sp = top;
    return true;
  }

  /** The return addresses of this frame and its nearest callers. */
  trace(base: number): readonly number[] {
    const { scratch } = this;
    let length = 0;
    do scratch[length++] = this.pc + 1;
    while (length < TRACE_DEPTH && this.up(base));
    // Coroutines are mostly made in loops, and those of one loop share a trace.
    const last = this.lastTraces.get(scratch[0]);
    let same = 0;
    while (same < length && last.trace[same] === scratch[same]) same++;
    if (same < length || last.trace.length > length) last.trace = Array.from(scratch.subarray(0, length));
    return last.trace;
  }

  private topBy(rule: FrameRule | undefined): number {
    return rule === undefined ? 0 : (rule.usesFramePointer ? this.framePointer : this.sp) + rule.frameSize;
  }

  private readRule(pc: bigint): FrameRule | undefined {
    const marks: Record<number, bigint> = { [DwarfRegister.rsp]: STACK_MARK, [DwarfRegister.rbp]: FRAME_MARK };
    const frame = orUnknown(() =>
      this.guest.modules.unwind({
        pc,
        register: (number) => marks[number],
        readMemory: (_, size) => new Uint8Array(size),
      }),
    );
    if (!frame || frame.outermost || frame.savedAt.get(DwarfRegister.rip) !== frame.cfa - 8n) return undefined;
    const usesFramePointer = frame.cfa >= FRAME_MARK;
    const frameSize = frame.cfa - (usesFramePointer ? FRAME_MARK : STACK_MARK);
    if (frameSize <= 0n || frameSize > LARGEST_FRAME) return undefined;
    const savedFramePointer = Number(frame.cfa - (frame.savedAt.get(DwarfRegister.rbp) ?? frame.cfa));
    return { usesFramePointer, frameSize: Number(frameSize), savedFramePointer };
  }
}
