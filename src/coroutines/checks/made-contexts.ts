import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import type { Range } from '../../emu/memory/range-map';
import { AddressCache } from '../code/address-cache';
import type { SwitchSite } from '../code/switch-sites';
import type { Container } from '../stacks/stacks';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsOfSwitch, callsOfTrace, decidingPlace, placeAt, usersPlace } from './backtrace';
import { type Findings, MOST_DOUBTS, title } from './findings';
import { preparesAfter, settingOf, UCONTEXT } from './set-up/ucontext';

/** `makecontext` itself puts this much on the stack. */
const FIRST_FRAME = 24;
/** It rounds the top down, so an end that is only this far out may do no harm. */
const SLACK = 16;

/** Adjacent mappings may make one stack, and a label has no size. */
function hasFirmEnd(block: Container | undefined): block is Container {
  return block !== undefined && block.source !== 'mapping' && block.end > block.start;
}

function stackAdvice(): string {
  return l10n.t('Set uc_stack.ss_sp to the start of the stack and uc_stack.ss_size to its size, before makecontext.');
}

/** Checks what `makecontext` is given. */
export class MakeContextCheck {
  /** The calls that made each context which `getcontext` had not filled in. */
  private readonly unfilled = new Map<number, readonly number[]>();
  private readonly preparations = new AddressCache((pc) => preparesAfter(this.parts.guest, pc));

  constructor(
    private readonly parts: StartParts,
    private readonly findings: Findings,
  ) {}

  /** On entry to `makecontext`. */
  making(current: TrackedThread, stack: Range): void {
    const { guest, stacks } = this.parts;
    const { start, end } = stack;
    const context = guest.register(Reg.rdi);
    if (guest.isWritable(guest.word(context + UCONTEXT.fpregs))) this.unfilled.delete(context);
    else if (this.unfilled.size < MOST_DOUBTS) this.unfilled.set(context, this.trace(current));
    const block = stacks.containerAt(start);
    const below = block?.start === start || !block ? stacks.containerAt(start - 1) : block;
    // Some callers give the top of the stack, and no size.
    const isEmpty = start === end && block?.start === start && !below;
    if (end > start && hasFirmEnd(block) && end > block.end + SLACK) {
      const isSizeOfBlock = end - start <= block.end - block.start;
      const isTop = hasFirmEnd(below) && below.end === start && below.end - below.start === end - start;
      this.reportBeyond(current, stack, isTop ? below : block, isSizeOfBlock || isTop ? 'ss_sp' : 'ss_size');
    } else if (end > start && !block && below?.source === 'heap' && below.end === start) {
      this.reportBeyond(current, stack, below, 'ss_sp');
    } else if (!guest.isWritable(end - 8) || isEmpty) {
      this.reportNoStack(current, stack);
    } else if (end > start && end - start < FIRST_FRAME && block?.start === start) {
      this.reportTiny(current, stack);
    }
  }

  /** A switch has gone somewhere else than a thread left off. */
  landed(from: TrackedThread, site: SwitchSite): void {
    const { guest } = this.parts;
    const pc = guest.state(State.rip);
    // A loop may go back to a getcontext by setcontext, which saves nothing.
    if (!site.saves || !this.preparations.get(pc)) return;
    this.findings.reportIfIntact('bad-context', `unmade ${pc}`, () => ({
      place: placeAt(guest, pc - 1),
      message: l10n.t(
        '{0} switches to a context that was given a stack but never to makecontext, so it goes back to this getcontext.',
        title(from),
      ),
      fix: l10n.t('Call makecontext after setting uc_stack, to give the context its function.'),
      threads: [from],
      related: [
        { place: decidingPlace(callsOfSwitch(guest, from, site)), message: l10n.t('The switch is asked for here.') },
      ],
    }));
  }

  /** The C library's switch has faulted on this context. */
  crashedOn(current: TrackedThread, context: number): void {
    const trace = this.unfilled.get(context);
    if (!trace) return;
    this.findings.reportIfIntact('bad-context', 'getcontext', () => ({
      place: settingOf(this.parts.guest, trace, 'fpregs'),
      message: l10n.t(
        'The switch from {0} faults on the context at {1}, which was given to makecontext here but never to getcontext.',
        title(current),
        hex(context),
      ),
      fix: l10n.t('Call getcontext on a context before setting its stack and calling makecontext.'),
      threads: [current],
    }));
  }

  private trace(current: TrackedThread): readonly number[] {
    return this.parts.chain.startAtCaller().trace(current.base);
  }

  private reportNoStack(current: TrackedThread, { start, end }: Range): void {
    const { guest } = this.parts;
    this.findings.reportIfIntact('bad-context', 'makecontext', () => ({
      place: settingOf(guest, this.trace(current), guest.isWritable(start) ? 'ss_size' : 'ss_sp'),
      message: l10n.t(
        'makecontext is given no stack: uc_stack has ss_sp {0} and ss_size {1}.',
        hex(start),
        end - start,
      ),
      fix: stackAdvice(),
      threads: [current],
    }));
  }

  private reportTiny(current: TrackedThread, { start, end }: Range): void {
    this.findings.reportIfIntact('stack-overflow', 'makecontext', () => ({
      place: settingOf(this.parts.guest, this.trace(current), 'ss_size'),
      message: l10n.t('makecontext is given a stack of {0} bytes, which its first frame overflows.', end - start),
      fix: stackAdvice(),
      threads: [current],
    }));
  }

  private reportBeyond(current: TrackedThread, stack: Range, block: Container, field: 'ss_sp' | 'ss_size'): void {
    const { guest } = this.parts;
    this.findings.reportIfIntact('bad-context', 'makecontext', () => ({
      place: settingOf(guest, this.trace(current), field),
      message: l10n.t(
        'makecontext is given ss_sp {0} and ss_size {1}, so the stack starts {2} bytes past the end of the {3} bytes at {4}.',
        hex(stack.start),
        stack.end - stack.start,
        stack.end - block.end,
        block.end - block.start,
        hex(block.start),
      ),
      fix: stackAdvice(),
      threads: [current],
      related: [
        { place: usersPlace(callsOfTrace(guest, block.trace ?? [])), message: l10n.t('Its stack comes from here.') },
      ],
    }));
  }
}
