import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import { AddressCache } from '../code/address-cache';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsOfTrace, usersPlace } from './backtrace';
import { type Findings, title } from './findings';
import type { FrameWitness } from './types';

const DESTROY_SYMBOL = /\.(destroy|cleanup)(\.|$)/;
const MOST_GRAVES = 256;

/** Finds resumes of C++20 coroutines that have finished or been destroyed. */
export class FrameCheck implements FrameWitness {
  /** The calls that destroyed each frame, oldest first. */
  private readonly graves = new Map<number, readonly number[]>();
  private readonly isResume = new AddressCache((returnAddress) => {
    const [call] = callsOfTrace(this.parts.guest, [returnAddress]);
    return /coroutine_handle<.*>::(resume|operator\(\))$/.test(call.place.function ?? '');
  });

  constructor(
    private readonly parts: StartParts,
    private readonly findings: Findings,
    private readonly witness: { readonly current: TrackedThread },
  ) {}

  created(frame: number): void {
    this.graves.delete(frame);
  }

  destroying(frame: number): void {
    this.bury(frame, this.trace());
  }

  ranOut(frame: number): void {
    this.bury(frame, []);
  }

  enteringOld(frame: number): void {
    // gcc destroys a frame through its resume function, so the caller decides.
    if (this.graves.has(frame) && this.isInResume()) this.report(frame);
  }

  /**
   * A resume calls the first word of the frame, with the frame in rdi. The final suspension makes that word null, and
   * most allocators overwrite it when the frame is destroyed, so either mistake is a call to where there is no code.
   */
  crashed(): void {
    const { guest } = this.parts;
    const frame = guest.register(Reg.rdi);
    const { registers } = guest.processor;
    if (guest.isCode(guest.state(State.rip)) || guest.memory.peekU64(registers.get(Reg.rdi)) !== registers.rip) return;
    const destroy = guest.word(frame + 8);
    const isAtEnd = registers.rip === 0n && guest.isCode(destroy) && DESTROY_SYMBOL.test(guest.symbolNameAt(destroy));
    if (isAtEnd) this.reportFinished(frame, destroy);
    else if (this.graves.has(frame) || this.isInResume()) this.report(frame);
  }

  private bury(frame: number, trace: readonly number[]): void {
    const { graves } = this;
    graves.set(frame, trace);
    if (graves.size > MOST_GRAVES) graves.delete(graves.keys().next().value as number);
  }

  private trace(): readonly number[] {
    return this.parts.chain.startAtCaller().trace(this.witness.current.base);
  }

  private isInResume(): boolean {
    const { guest } = this.parts;
    return this.isResume.get(guest.word(guest.register(Reg.rsp)));
  }

  private reportFinished(frame: number, destroy: number): void {
    const { guest } = this.parts;
    const { current } = this.witness;
    this.findings.reportIfIntact('resume-finished', 'finished frame', () => ({
      place: usersPlace(callsOfTrace(guest, this.trace())),
      message: l10n.t(
        '{0} resumes the coroutine `{1}` at {2}, which has finished: it is at its final suspension.',
        title(current),
        guest.modules.symbolAt(BigInt(destroy))?.symbol.plainName.replace(/ ?[[(.].*/, '') ?? '',
        hex(frame),
      ),
      fix: l10n.t('Test done() before calling resume().'),
      threads: [current],
    }));
  }

  private report(frame: number): void {
    const { guest } = this.parts;
    const { current } = this.witness;
    const trace = this.trace();
    const destruction = this.graves.get(frame) ?? [];
    this.findings.reportIfIntact('resume-finished', `frame ${trace.join()}`, () => ({
      place: usersPlace(callsOfTrace(guest, trace)),
      message: l10n.t('{0} resumes a coroutine whose frame, at {1}, has been destroyed.', title(current), hex(frame)),
      fix: l10n.t(
        'Drop every handle when its coroutine is destroyed, or let final_suspend() suspend so that the frame stays.',
      ),
      threads: [current],
      related: [{ place: usersPlace(callsOfTrace(guest, destruction)), message: l10n.t('It is destroyed here.') }],
    }));
  }
}
