import path from 'node:path';
import type { CheckSelection } from '../coroutines/checks/types';
import { SourcePaths } from '../debugger/code/source-paths';
import { Debuggee } from '../debugger/debuggee';
import { createInspector } from '../debugger/expressions/inspector';
import { readProfiles } from '../debugger/launcher';
import type { Machine } from '../emu/machine';
import { report } from './errors';

/** Follows a guest's coroutines for a command that runs it without a debug session. Call it before the first run. */
export function attachDebuggee(
  machine: Machine,
  { profiles, checks }: { profiles?: readonly string[]; checks?: CheckSelection } = {},
): Debuggee {
  const program = machine.images[0].path;
  const [here, folder] = [path.resolve(), path.dirname(program)];
  return new Debuggee(machine, {
    sources: new SourcePaths(here, { roots: [here, folder, path.dirname(folder)] }),
    inspector: createInspector(),
    tracking: { profiles: readProfiles({ program, profiles }, here), checks, notice: report },
    onModule: () => {},
    onChanged: () => {},
  });
}
