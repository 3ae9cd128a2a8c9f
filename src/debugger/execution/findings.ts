import type { CodePlace, Finding } from '../../coroutines/checks/types';
import type { Stop } from '../../emu/machine';
import type { Debuggee } from '../debuggee';

/** A finding whose paths are those of this machine. */
export function withLocalPaths({ code }: Debuggee, finding: Finding): Finding {
  const local = (place: CodePlace): CodePlace =>
    place.line === undefined ? place : { ...place, file: code.sources.localFile(place.file).path };
  return {
    ...finding,
    place: local(finding.place),
    related: finding.related.map(({ place, message }) => ({ place: local(place), message })),
    stacks: finding.stacks.map(({ thread, frames }) => ({ thread, frames: frames.map(local) })),
  };
}

/** What the checks have newly found at a stop of the machine. It must see every stop. */
export function findingsAt(debuggee: Debuggee, stop: Stop): Finding[] {
  const fresh = debuggee.tracker.checks?.stopped(stop, debuggee.stackless) ?? [];
  return fresh.map((finding) => withLocalPaths(debuggee, finding));
}
