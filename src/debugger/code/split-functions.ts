import { Reg } from '../../emu/cpu/registers';
import type { BreakpointTarget } from '../api';
import type { Site } from '../breakpoints/sites';
import type { Debuggee } from '../debuggee';
import { haveSameSource, isSecondPart, sameLine } from './code-map';
import { flowAt } from './decode';

const DIRECT_CALL_LENGTH = 5n;

/** At the first instruction of a second part: whether its caller has no code of the first. */
function isCalledAlone({ machine, memory, code, modules }: Debuggee, { address, view }: Site): boolean {
  const back = memory.peekU64(machine.processor.registers.get(Reg.rsp)) ?? 0n;
  const call = back > DIRECT_CALL_LENGTH ? flowAt(code.read, back - DIRECT_CALL_LENGTH) : undefined;
  if (call?.kind !== 'call' || call.target !== address) return false;
  const [caller] = modules.functionsAt(back - 1n);
  return !haveSameSource(caller, view.function);
}

/**
 * gcc may split a function into a quick test, which it inlines, and the rest. Each part has the function's name and
 * heading, and one call must stop once.
 */
export function oncePerCall(debuggee: Debuggee, target: BreakpointTarget, sites: readonly Site[]): Site[] {
  return sites.flatMap((site) => {
    const { function: info, position } = site.view;
    const isHeading = target.kind === 'line' && info?.declaredAt !== undefined && sameLine(position, info.declaredAt);
    if (!isHeading && (target.kind !== 'function' || target.name.includes('.part.'))) return site;
    const isOnOneLine = isHeading && sameLine(debuggee.code.lineAt(site.address), position);
    if (isOnOneLine) return site;
    if (info && isSecondPart(info)) return [];
    const match = debuggee.modules.symbolAt(site.address);
    const startsPart = match?.offset === 0 && /\.part\.\d+/.test(match.symbol.name) && !info?.inlinedInto;
    return startsPart ? { ...site, isDue: () => isCalledAlone(debuggee, site) } : site;
  });
}
