import { writeFileSync } from 'node:fs';
import type { Debuggee } from '../debugger/debuggee';
import { timingReport } from '../debugger/timing/report';
import { timingText } from '../debugger/timing/text';
import { attachDebuggee } from './attach';
import { requireWritable } from './output-file';
import { run } from './run';
import type { TimingFlags } from './timing-options';

/** Gives the program's exit status. */
export async function timing(target: string, args: string[], flags: TimingFlags): Promise<number> {
  if (flags.output !== undefined) requireWritable(flags.output);
  let debuggee: Debuggee | undefined;
  const status = await run(target, args, { ...flags, timing: true }, (guest) => (debuggee = attachDebuggee(guest)));
  const result = timingReport(debuggee!)!;
  const text = flags.format === 'json' ? JSON.stringify(result, null, 2) : timingText(result, flags.rows);
  if (flags.output !== undefined) writeFileSync(flags.output, `${text}\n`);
  else await new Promise((written) => process.stderr.write(`${text}\n`, written));
  return status;
}
