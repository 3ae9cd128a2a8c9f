import path from 'node:path';
import { debugInTerminal } from '../debugger/console/terminal';
import { FAILURE_STATUS } from './errors';
import type { DebugFlags } from './debug-options';
import { hostStreams } from './streams';
import { terminationSignal } from './termination';

/** Gives the exit status: as gdb's, 1 if the last command of a batch failed. */
export async function debug(target: string, args: string[], flags: DebugFlags): Promise<number> {
  const { stdin, stdout, stderr } = hostStreams();
  const { batch = false, commands, returnChildResult, source, compilerFlag, profile, ...shared } = flags;
  const fromHere = (files: string[] | undefined): string[] | undefined => files?.map((file) => path.resolve(file));
  let signalStatus: number | undefined;
  const ending = await debugInTerminal({
    settings: {
      ...shared,
      program: path.resolve(target),
      args,
      stdin: flags.stdin && (flags.cwd ? path.resolve(flags.stdin) : flags.stdin),
      sources: fromHere(source),
      compilerFlags: compilerFlag,
      profiles: fromHere(profile),
      timing: flags.timingParameter ?? flags.timing,
    },
    commands,
    isBatch: batch,
    inputIsTerminal: stdin.isTerminal,
    stdout,
    stderr,
    cancelled: terminationSignal().then((status) => (signalStatus = status)),
  });
  const childStatus = returnChildResult ? ending.programStatus : undefined;
  const ownStatus = ending.couldNotRun ? FAILURE_STATUS : Number(batch && ending.lastCommandFailed);
  return signalStatus ?? ending.requestedStatus ?? childStatus ?? ownStatus;
}
