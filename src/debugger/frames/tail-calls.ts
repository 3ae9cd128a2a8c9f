import type { Address } from '../../binary/address';
import { DwarfRegister, type FrameContext } from '../../binary/model/locations';
import type { CallSite, FunctionInfo } from '../../binary/model/program';
import type { ModuleSet } from '../../binary/module-set';
import { MachineFrame } from './machine-frame';

const MAX_SEARCHED_CALLS = 200;

/** The frame of a function that has jumped away is gone, and its registers with it. */
const vanished: FrameContext = { pc: 0n, register: () => undefined, readMemory: () => undefined };

function targetOf(site: CallSite, frame: FrameContext, modules: ModuleSet): Address | undefined {
  const byName = (): Address | undefined =>
    site.calleeName ? modules.symbolsNamed(site.calleeName).find(({ kind }) => kind !== 'plt')?.address : undefined;
  return site.target(frame) ?? byName();
}

function routineOf(pc: Address, modules: ModuleSet): FunctionInfo | Address | undefined {
  return modules.functionsAt(pc).at(-1) ?? modules.symbolAt(pc)?.symbol.address;
}

/**
 * The functions that came between `caller` and `callee` and left by a tail call, innermost first. As in gdb, they are
 * worked out from the compiler's record of calls, and only if it allows exactly one way.
 */
export function tailCallFrames(callee: MachineFrame, caller: MachineFrame): MachineFrame[] {
  const { modules } = callee.stack.code;
  const first = modules.moduleAt(caller.pc)?.debug.callSiteAt(caller.address);
  const start = first && targetOf(first, caller, modules);
  const goal = routineOf(callee.pc, modules);
  if (start === undefined || goal === undefined || routineOf(start, modules) === goal) return [];

  const ways: CallSite[][] = [];
  let searched = 0;
  /** False if the answer cannot be certain. */
  const search = (entry: Address | undefined, way: CallSite[]): boolean => {
    if (entry === undefined || ++searched > MAX_SEARCHED_CALLS) return false;
    const routine = routineOf(entry, modules);
    if (routine === goal) return ways.push(way) === 1;
    const jumps = typeof routine === 'object' ? routine.callSites.filter(({ tailCall }) => tailCall) : [];
    return jumps.every((site) => !way.includes(site) && search(targetOf(site, vanished, modules), [site, ...way]));
  };
  if (!search(start, [])) return [];
  return (ways[0] ?? []).map(({ returnAddress }) => {
    const values = new Array<bigint | undefined>(DwarfRegister.rip).fill(undefined).concat(returnAddress);
    return new MachineFrame(callee.stack, Infinity, { values, pcIsReturnAddress: true });
  });
}
