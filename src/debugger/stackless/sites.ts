import type { SourcePosition } from '../../binary/model/program';
import type { Body } from '../../coroutines/stackless/body';
import { isAwaitWrapper } from '../../coroutines/stackless/compiler-names';
import type { Routine } from '../../coroutines/stackless/routine';
import type { BreakpointTarget } from '../api';
import type { Site } from '../breakpoints/sites';
import type { Debuggee } from '../debuggee';

function siteIn(body: Body, address: number, position: SourcePosition | undefined): Site {
  return { address: BigInt(address), view: { function: body.info, position } };
}

/** The lines that have code, ascending. */
function linesOf({ bodies }: Routine): SourcePosition[] {
  return bodies.flatMap(({ statements }) => [...statements.values()].flat()).sort((a, b) => a.line - b.line);
}

function lineSites({ bodies }: Routine, line: SourcePosition): Site[] {
  return bodies.flatMap((body) => body.startsOf(line).map((address) => siteIn(body, address, line)));
}

/** The first statement may be in a loop, so each frame is let through once. */
function openingSites({ stackless, machine }: Debuggee, routine: Routine): Site[] {
  const lines = linesOf(routine);
  const latest = lines.find((line) => routine.bodies.some((body) => body.suspendsOn(line)))?.line ?? Infinity;
  const sites = routine.bodies.flatMap((body) => {
    const starts = body.isOptimised ? body.firstStatements() : lines.slice(0, 1).flatMap((line) => body.startsOf(line));
    return starts.map((address) => siteIn(body, address, body.statements.get(address)?.[0]));
  });
  const isDue = (): boolean => {
    const frame = stackless.running?.frame;
    if (frame?.routine !== routine) return true;
    const now = machine.processor.instructionCount;
    return !frame.hasBegun && (frame.openedAt ??= now) === now;
  };
  const lineOf = ({ view }: Site): number => view.position?.line ?? 0;
  return sites
    .filter((site) => lineOf(site) <= latest)
    .sort((a, b) => lineOf(a) - lineOf(b))
    .map((site) => ({ ...site, isDue }));
}

function sitesIn(debuggee: Debuggee, routine: Routine, target: BreakpointTarget, found: Site): Site[] {
  const lines = linesOf(routine);
  if (target.kind !== 'line' || target.line < (lines[0]?.line ?? 0)) return openingSites(debuggee, routine);
  const line = lines.find((candidate) => candidate.line >= target.line);
  if (line) return lineSites(routine, line);
  return routine.bodies.flatMap((body) => body.endings().map((address) => siteIn(body, address, found.view.position)));
}

/**
 * A C++20 coroutine is compiled to several functions, which run its lines out of order or merely destroy it. This puts
 * a breakpoint where the body really starts the line, or starts at all.
 */
export function inCoroutineBodies(
  debuggee: Debuggee,
  target: BreakpointTarget,
  sites: readonly Site[],
): readonly Site[] {
  const { stackless, modules } = debuggee;
  if (stackless.isAbsent || (target.kind !== 'line' && target.kind !== 'function')) return sites;
  const routines = new Map<Routine, Site>();
  const kept = sites.filter((site) => {
    const { address, view } = site;
    if (isAwaitWrapper(modules.functionsAt(address).at(-1))) return false;
    const routine = stackless.routineOf(view.function);
    if (routine?.kind !== 'compiled') return true;
    routines.set(routine, site);
    return false;
  });
  const added = [...routines].flatMap(([routine, found]) => sitesIn(debuggee, routine, target, found));
  const all = [...added, ...kept.filter(({ address }) => !added.some((site) => site.address === address))];
  return all.length > 0 ? all : sites;
}
