import { writeFileSync } from 'node:fs';
import path from 'node:path';
import * as l10n from '@vscode/l10n';
import { buildTarget } from '../build';
import type { TimelineData } from '../coroutines/log/events';
import { findingsAt } from '../debugger/execution/findings';
import { type Step, SwitchStrip } from '../debugger/pictures/switch-strip';
import { type GuestOutput, launch } from '../emu/linux';
import { palettes } from '../views/palette';
import { drawStacks } from '../views/stacks/draw';
import { Strip } from '../views/stacks/strip';
import type { Picture } from '../views/svg';
import { drawTimeline } from '../views/timeline/draw';
import { Layout } from '../views/timeline/layout';
import { toMermaid } from '../views/timeline/mermaid';
import { formatCount, formatTime, Timeline } from '../views/timeline/model';
import { attachDebuggee } from './attach';
import { report } from './errors';
import { buildOptionsFrom, launchOptionsFrom } from './options';
import { requireWritable, UsageError } from './output-file';
import { pngRenderer } from './png';
import { Progress } from './progress';
import { forwardSignals, runToEnd } from './run';
import { hostStreams } from './streams';
import { TraceFile } from './trace-file';
import type { TraceFlags } from './trace-options';

/** So few instructions cannot fill the log. */
const SLICE = 400_000;
/** In virtual nanoseconds. A slow start on a busy machine is no long run. */
const SHORT_RUN = 1e7;

function stripPicture(steps: readonly Step[], flags: TraceFlags, switches: number): Picture {
  if (steps.length === 0) {
    const message = l10n.t('There is no switch {0} to draw: the program made {1}.', flags.stacks!, switches);
    throw new UsageError(message);
  }
  const strip = new Strip();
  for (const { moment, caption } of steps) {
    strip.see(moment);
    if (caption) strip.pin(caption);
  }
  return drawStacks(strip.scenes, palettes[flags.theme]);
}

function layoutOf(data: TimelineData, flags: TraceFlags): Layout {
  const timeline = new Timeline(data);
  const { table } = timeline;
  const { axis = timeline.bestAxis, by: grouping, width, lanes: maxLanes, switches } = flags;
  const [first, last] = [data.droppedSwitches + 1, data.droppedSwitches + table.switches];
  if (switches && (switches[0] > last || switches[1] < first)) {
    throw new UsageError(l10n.t('There is no switch {0} to draw: the program made {1}.', switches[0], last));
  }
  if (!switches && first > 1) {
    report(l10n.t('Only the last {0} switches are drawn. Choose others with --switches.', formatCount(table.switches)));
  }
  const at = (order: number): number => table.convert(order, table.order, table[axis]);
  const range = switches && ([at(switches[0] - 0.5), at(switches[1] + 0.9)] as const);
  return new Layout(timeline, { axis, grouping, width, maxLanes, range });
}

/** Gives the program's exit status. */
export async function trace(target: string, args: string[], flags: TraceFlags): Promise<number> {
  const { output: file, stacks, switches } = flags;
  requireWritable(file, stacks ? ['.svg', '.png'] : ['.svg', '.png', '.mmd', '.json']);
  const format = path.extname(file).toLowerCase();
  if (format === '.json' && switches)
    throw new UsageError(l10n.t('A .json trace has every switch. Leave out --switches.'));
  const encode = format === '.png' ? await pngRenderer() : ({ svg }: Picture): string => svg;
  const { executable } = await buildTarget(target, buildOptionsFrom(flags));

  const host = hostStreams();
  const progress = new Progress(host.stderr.isTerminal);
  // To the program each is a terminal, so that a line is written by the coroutine that prints it.
  const marked = (stream: GuestOutput): GuestOutput => ({
    isTerminal: true,
    write: (bytes) => {
      pictures.recorder.output(bytes);
      if (stream.isTerminal) progress.makeWayFor(bytes);
      return stream.write(bytes);
    },
  });
  const streams = { stdin: host.stdin, stdout: marked(host.stdout), stderr: marked(host.stderr) };
  const guest = launch({ ...launchOptionsFrom(executable, args, flags), ...streams, onNotice: report });
  const debuggee = attachDebuggee(guest, { profiles: flags.profile, checks: true });
  const { pictures } = debuggee;
  const { log } = pictures;
  try {
    const strip = stacks ? new SwitchStrip(debuggee, stacks) : undefined;
    const traceFile = format === '.json' ? new TraceFile(file, path.basename(target), debuggee) : undefined;
    let part: TimelineData | undefined;
    forwardSignals(guest);
    const status = await runToEnd(guest, () => {
      const stop = strip ? strip.advance(SLICE) : guest.run(SLICE);
      debuggee.hasRun();
      for (const { message } of findingsAt(debuggee, stop)) pictures.recorder.finding(message);
      traceFile?.catchUp();
      if (switches && log.switches > switches[1]) part ??= pictures.timeline(target, true);
      const isBusy = stop.kind === 'limit' || (stop.kind === 'idle' && stop.milliseconds !== undefined);
      if (isBusy && guest.elapsed > SHORT_RUN) {
        progress.update(() =>
          l10n.t('{0} switches in {1} of virtual time', formatCount(log.switches), formatTime(guest.elapsed)),
        );
      } else progress.clear();
      return stop;
    });
    if (traceFile) traceFile.close();
    else if (strip) writeFileSync(file, encode(stripPicture(strip.steps, flags, log.switches)));
    else {
      const layout = layoutOf(part ?? pictures.timeline(target, true), flags);
      const isMermaid = format === '.mmd';
      writeFileSync(file, isMermaid ? toMermaid(layout) : encode(drawTimeline(layout, palettes[flags.theme])));
    }
    return status;
  } finally {
    guest.dispose();
  }
}
