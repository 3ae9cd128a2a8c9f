import { decode } from '../../coroutines/code/decode';
import type { SwitchSite } from '../../coroutines/code/switch-sites';
import { frameOffset, SymbolicRun } from '../../coroutines/code/symbolic';
import { GENERAL_REGISTERS, Reg } from '../../emu/cpu/registers';
import type { Memory } from '../../emu/memory/memory';

function upToTransfer(memory: Memory, site: SwitchSite): SymbolicRun {
  const run = new SymbolicRun();
  for (const operation of decode(memory, site.start, site.end)) {
    if (operation.flow !== 'next' && operation.flow !== 'branch') break;
    run.apply(operation);
  }
  return run;
}

/** Whether a switch routine's argument is the other side's rsp itself, and not a struct that holds it. */
export function isHandedRsp(memory: Memory, site: SwitchSite): boolean {
  return upToTransfer(memory, site).registers[Reg.rsp]?.kind === 'initial';
}

/** The registers that a switch routine keeps on the stack that it leaves, by their distance from the return address. */
export function pushesOf(memory: Memory, site: SwitchSite): Map<number, string> {
  const pushes = new Map<number, string>();
  for (const { address, value } of upToTransfer(memory, site).stores) {
    const offset = frameOffset(address) ?? 0;
    const isRegister = value?.kind === 'initial' && value.offset === 0 && value.register !== Reg.rsp;
    if (offset < 0 && isRegister) pushes.set(offset, GENERAL_REGISTERS[value.register]);
  }
  return pushes;
}
