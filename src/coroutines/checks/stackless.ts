import * as l10n from '@vscode/l10n';
import { hex } from '../../binary/address';
import { Reg } from '../../emu/cpu/registers';
import { State } from '../../emu/layout';
import type { StartParts } from '../starts';
import type { TrackedThread } from '../thread';
import { callsOfTrace, usersPlace } from './backtrace';
import { type Findings, title } from './findings';

const DESTROY_SYMBOL = /\.(destroy|cleanup)(\.|$)/;

/**
 * A C++20 resume calls the first word of the frame, with the frame in rdi. The final suspension makes that word null,
 * and the allocator overwrites it when the frame is destroyed, so either mistake is a call to where there is no code.
 */
export function blameResumeOfFrame({ guest, chain }: StartParts, findings: Findings, current: TrackedThread): void {
  const frame = guest.register(Reg.rdi);
  const { rip } = guest.processor.registers;
  if (guest.isCode(guest.state(State.rip)) || guest.memory.peekU64(guest.processor.registers.get(Reg.rdi)) !== rip)
    return;
  const destroy = guest.word(frame + 8);
  const isFinished = rip === 0n && DESTROY_SYMBOL.test(guest.isCode(destroy) ? guest.symbolNameAt(destroy) : '');
  const trace = chain.startAtCaller().trace(current.base);
  const calls = callsOfTrace(guest, trace);
  const isResume = /coroutine_handle<.*>::(resume|operator\(\))$/.test(calls[0].place.function ?? '');
  if (!isFinished && !isResume) return;
  findings.reportIfIntact('resume-finished', 'frame', () => {
    const name = guest.modules.symbolAt(BigInt(destroy))?.symbol.plainName.replace(/ ?[[(.].*/, '') ?? '';
    return {
      place: usersPlace(calls),
      message: isFinished
        ? l10n.t(
            '{0} resumes the coroutine `{1}` at {2}, which has finished: it is at its final suspension.',
            title(current),
            name,
            hex(frame),
          )
        : l10n.t('{0} resumes a coroutine whose frame, at {1}, has been destroyed.', title(current), hex(frame)),
      fix: isFinished
        ? l10n.t('Test done() before calling resume().')
        : l10n.t(
            'Drop every handle when its coroutine is destroyed, or let final_suspend() suspend so that the frame stays.',
          ),
      threads: [current],
    };
  });
}
