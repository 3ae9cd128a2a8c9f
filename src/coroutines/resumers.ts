/** Keeps the chain of threads that each wait for the one that they resumed. */
import type { SwitchSite } from './code/switch-sites';
import type { TrackedThread } from './thread';

export function waitsWhenResuming(site: SwitchSite): boolean {
  return site.saves && !site.isSymmetric;
}

export function linkThreads(from: TrackedThread, to: TrackedThread, site: SwitchSite): void {
  if (from.resumer === to) {
    from.resumer = to.resumed = undefined;
  } else if (to.resumed !== undefined || from.isEnding) {
    // Control passes over a resumer, so these coroutines are peers and none of them waits.
    site.isSymmetric ||= to.resumed !== undefined && !from.isEnding;
    unlinkChain(from);
    unlinkChain(to);
  } else if (waitsWhenResuming(site)) {
    from.resumed = to;
    to.resumer = from;
  }
}

function unlinkChain(member: TrackedThread): void {
  let thread: TrackedThread | undefined = member;
  while (thread.resumer !== undefined) thread = thread.resumer;
  while (thread !== undefined) {
    const next: TrackedThread | undefined = thread.resumed;
    thread.resumer = thread.resumed = undefined;
    thread = next;
  }
}
