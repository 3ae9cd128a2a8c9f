import * as l10n from '@vscode/l10n';
import { EventEmitter } from 'node:events';
import path from 'node:path';
import { type Address, type AddressRange, hex } from '../binary/address';
import type { Module } from '../binary/module';
import { once } from '../binary/once';
import { buildTarget } from '../build';
import type { History } from '../emu/history/history';
import { InputQueue } from '../emu/linux';
import type * as api from './api';
import { BreakpointTable } from './breakpoints/table';
import type { Triggers } from './breakpoints/triggers';
import { readPrefix } from './code/decode';
import { Disassembler } from './code/disassembler';
import type { Debuggee } from './debuggee';
import { DebuggerError } from './errors';
import { Commands, type Plan } from './execution/commands';
import { KILLED, Runner } from './execution/runner';
import type { Report } from './execution/traps';
import { createInspector } from './expressions/inspector';
import type { StackFrame } from './frames/stack-frame';
import { Journeys } from './history/journeys';
import { launchDebuggee } from './launcher';
import { timingReport } from './timing/report';
import { timingText } from './timing/text';
import type { ValueContext } from './values/context';

/** VS Code takes about a second to show ten times as many. */
const DEFAULT_MAX_THREADS = 1000;
const MIB = 2 ** 20;
const DEFAULT_MAX_HISTORY = 512 * MIB;

interface Run {
  readonly debuggee: Debuggee;
  readonly triggers: Triggers;
  readonly runner: Runner;
  readonly commands: Commands;
  readonly history: History;
  readonly journeys: Journeys;
}

function describeModule({ path: file, range, debug }: Module): api.LoadedModule {
  return { path: file, start: range.start, end: range.end, hasDebugInfo: !debug.isEmpty };
}

class DebugSession extends EventEmitter<api.SessionEvents> implements api.Session {
  state: api.Session['state'] = 'unloaded';
  lastOutcome: api.Outcome | undefined;
  readonly inspector = createInspector();
  readonly breakpoints = new BreakpointTable(this.inspector, {
    changed: (change, breakpoint) => this.emit('breakpoint', change, breakpoint),
    log: (text, frame) => this.emit('log', text, frame),
  });
  private run: Run | undefined;
  private input = new InputQueue(true);
  private building?: AbortController;
  private pastEpochs = 0;
  private listedThreads = new Set<number>();
  private hasWarnedOfNoLines = false;

  constructor(public settings: api.LaunchSettings) {
    super();
  }

  get epoch(): number {
    return this.pastEpochs + (this.run?.debuggee.epoch ?? 0);
  }

  get modules(): api.LoadedModule[] {
    return this.run?.debuggee.modules.all.map(describeModule) ?? [];
  }

  get pictures(): api.Session['pictures'] {
    return this.run?.debuggee.pictures;
  }

  get globalContext(): ValueContext {
    return this.loaded.debuggee.globalContext;
  }

  async load(): Promise<void> {
    this.dispose();
    const building = (this.building = new AbortController());
    const { program, sources, compilerFlags, cwd } = this.settings;
    const { executable, diagnostics } = await buildTarget(path.resolve(cwd ?? '.', program), {
      sources,
      compilerFlags,
      baseFolder: cwd,
      signal: building.signal,
      onProgress: (text) => this.emit('progress', text),
      onNotice: (text) => this.emit('notice', text),
    });
    if (building.signal.aborted) throw new DebuggerError(l10n.t('The launch was cancelled.'));
    this.emit('built', diagnostics);
    this.attach(this.launch(executable));
  }

  restart(changes: Partial<api.LaunchSettings> = {}): Promise<void> {
    this.configure(changes);
    return this.load();
  }

  configure(changes: Partial<api.LaunchSettings>): void {
    this.settings = { ...this.settings, ...changes };
  }

  dispose(): void {
    this.building?.abort();
    if (!this.run) return;
    const { runner, debuggee } = this.run;
    runner.interrupt('kill');
    if (this.state !== 'exited') debuggee.machine.dispose();
    if (this.state !== 'ready') this.input = new InputQueue(true);
    const { modules } = this;
    this.pastEpochs = this.epoch + 1;
    this.breakpoints.detach();
    this.run = undefined;
    this.state = 'unloaded';
    this.lastOutcome = undefined;
    for (const module of modules) this.emit('module', 'unloaded', module);
  }

  start(stopOnEntry = this.settings.stopOnEntry ?? false): Promise<api.Outcome> {
    const { commands } = this.loaded;
    if (this.state !== 'ready') throw new DebuggerError(l10n.t('The program has been started already.'));
    return this.perform(commands.start(stopOnEntry));
  }

  continue(): Promise<api.Outcome> {
    return this.perform(this.stopped.commands.continue());
  }

  step(kind: api.StepKind, frame?: api.Frame): Promise<api.Outcome> {
    const { commands } = this.stopped;
    // The start of the history is in the dynamic linker, which a step by line would leave only by ending the program.
    const isBeforeMain = (kind === 'next' || kind === 'step') && this.history.now === 0 && !this.frameOr(frame).source;
    return this.perform(isBeforeMain ? commands.start(true) : commands.step(kind, this.frameOr(frame)));
  }

  runTo(target: api.BreakpointTarget, frame?: api.Frame, sameFrame = false): Promise<api.Outcome> {
    return this.perform(this.stopped.commands.runTo(target, this.frameOr(frame), sameFrame));
  }

  reverseContinue(): Promise<api.Outcome> {
    return this.perform(this.stopped.journeys.reverseContinue());
  }

  stepBack(kind: api.BackwardStepKind, frame?: api.Frame): Promise<api.Outcome> {
    return this.perform(this.stopped.journeys.step(kind, this.frameOr(frame)));
  }

  travel(destination: api.Destination): Promise<api.Outcome> {
    return this.perform(this.stopped.journeys.travel(destination));
  }

  get history(): api.HistoryExtent {
    const { history, debuggee } = this.loaded;
    const { startCount: start, endCount: end, bytes, budget } = history;
    return { start, now: debuggee.machine.processor.instructionCount, end, bytes, budget };
  }

  pause(): void {
    if (this.state === 'running') this.run?.runner.interrupt('pause');
  }

  sendInput(bytes: Uint8Array): void {
    this.input.push(bytes);
  }

  endInput(): void {
    this.input.end();
  }

  get currentThread(): api.Thread {
    if (!this.process) throw new DebuggerError('No thread selected.');
    return this.process.threads.current;
  }

  thread(id: number): api.Thread | undefined {
    return this.process?.threads.get(id);
  }

  threads(
    filter = this.settings.threadFilter ?? {},
    cap = this.settings.maxThreads ?? DEFAULT_MAX_THREADS,
  ): api.ThreadList {
    return this.process?.threads.list(filter, cap) ?? { threads: [], omitted: 0, filteredOut: 0 };
  }

  stackGroups(filter: api.ThreadFilter = {}): api.StackGroup[] {
    return this.process?.threads.stackGroups(filter) ?? [];
  }

  readMemory(address: Address, length: number, frame?: api.Frame): Uint8Array {
    const context = frame?.context ?? this.globalContext;
    return readPrefix((from, size) => context.readMemory(from, size), address, length);
  }

  writeMemory(address: Address, bytes: Uint8Array, frame?: api.Frame): void {
    const context = frame?.context ?? this.globalContext;
    if (!context.writeMemory(address, bytes))
      throw new DebuggerError(`Cannot access memory at address ${hex(address)}`);
  }

  describe(address: Address): api.CodeLocation {
    return this.loaded.debuggee.code.describe(address);
  }

  disassemble(address: Address, count: number, skip = 0, flavor?: api.DisassemblyFlavor): api.Instruction[] {
    return this.disassembler(flavor).around(address, count, skip);
  }

  disassembleRange(range: AddressRange, flavor?: api.DisassemblyFlavor): api.Instruction[] {
    return this.disassembler(flavor).range(range);
  }

  functionRanges(address: Address): readonly AddressRange[] {
    return this.loaded.debuggee.code.routineAt(address);
  }

  functionsStartingWith(prefix: string): string[] {
    const names = (this.run?.debuggee.modules.all ?? []).flatMap(({ debug, elf }) => [
      ...debug.namesStartingWith(prefix, 'function'),
      ...elf.symbols.all
        .filter(({ name, executable }) => executable && name.startsWith(prefix) && !/^_Z|[@.]/.test(name))
        .map(({ name }) => name),
    ]);
    return [...new Set(names)].sort();
  }

  get sourceFiles(): string[] {
    const code = this.run?.debuggee.code;
    const recorded = code?.modules.all.flatMap(({ debug }) => debug.sourceFiles) ?? [];
    return [...new Set(recorded.flatMap((file) => code?.sources.localFile(file).path ?? []))];
  }

  timingText(rows?: number): string | undefined {
    const report = timingReport(this.loaded.debuggee);
    return report && timingText(report, rows);
  }

  private get loaded(): Run {
    if (!this.run) throw new DebuggerError('No executable file is loaded.');
    return this.run;
  }

  private get stopped(): Run {
    if (this.state === 'running') throw new DebuggerError('Cannot execute this command while the target is running.');
    if (this.state !== 'stopped') throw new DebuggerError('The program is not being run.');
    return this.loaded;
  }

  private get process(): Debuggee | undefined {
    return this.state === 'running' || this.state === 'stopped' ? this.run?.debuggee : undefined;
  }

  private frameOr(frame: api.Frame | undefined): StackFrame {
    return (frame as StackFrame | undefined) ?? this.loaded.debuggee.threads.top;
  }

  private disassembler(flavor = this.settings.disassemblyFlavor ?? 'att'): Disassembler {
    return new Disassembler(this.loaded.debuggee.code, flavor);
  }

  private launch(executable: string): Debuggee {
    return launchDebuggee(executable, this.settings, {
      inspector: this.inspector,
      input: this.input,
      onInputWanted: () => this.emit('inputWanted'),
      onOutput: (stream, bytes) => this.emit('output', stream, bytes),
      onNotice: (text) => this.emit('notice', text),
      onModule: (change, module) => {
        this.emit('module', change, describeModule(module));
        this.breakpoints.rebind();
      },
      onChanged: () => {
        this.run?.history.changed();
        if (this.state === 'running') return;
        this.run?.triggers.updateWatches();
        this.emit('changed');
      },
    });
  }

  private attach(debuggee: Debuggee): void {
    const triggers = this.breakpoints.attach(debuggee);
    const runner = new Runner(debuggee, triggers, (finding) => this.emit('finding', finding));
    const { justMyCode = true } = this.settings;
    const notice = (text: string): void => void this.emit('notice', text);
    const commands = new Commands(runner, justMyCode, notice);
    const history = this.record(debuggee);
    const progress = (fraction: number | undefined): void => void this.emit('travelling', fraction);
    const journeys = new Journeys(runner, triggers, history, { justMyCode, notice, progress });
    this.run = { debuggee, triggers, runner, commands, history, journeys };
    this.state = 'ready';
    const { modules } = this;
    for (const module of modules) this.emit('module', 'loaded', module);
    if (modules[0].hasDebugInfo || this.hasWarnedOfNoLines) return;
    this.hasWarnedOfNoLines = true;
    this.emit(
      'notice',
      l10n.t(
        '{0} has no debug information, so it has no lines or variables. Compile it with -g, or launch its source file instead. Function breakpoints, backtraces and instruction steps still work.',
        modules[0].path,
      ),
    );
  }

  private record({ machine }: Debuggee): History {
    const { maxHistory: budget = DEFAULT_MAX_HISTORY } = this.settings;
    const dropped = l10n.t(
      'This changes the past, so what came after it is dropped. Output and files that were written then stay as they are.',
    );
    const forgotten = l10n.t(
      'The history has outgrown its {0} MiB, so its oldest part is forgotten from now on. To keep more, raise "maxHistory".',
      Math.ceil(budget / MIB),
    );
    machine.listen({ futureDropped: () => this.emit('notice', dropped) });
    return machine.record({ budget, onForgotten: once(() => this.emit('notice', forgotten)) });
  }

  private async perform(plan: Plan): Promise<api.Outcome> {
    const run = this.loaded;
    if (this.state === 'stopped') run.runner.markVisited();
    run.history.resume();
    this.state = 'running';
    this.emit('resumed');
    const ending = await run.runner.perform(plan).catch((error: Error): Report => ({
      reason: 'stuck',
      description: l10n.t('Coroscope cannot go on: {0}', error.message),
    }));
    if (run !== this.run) return KILLED;
    const outcome = (this.lastOutcome = 'kind' in ending ? ending : this.stopAt(run.debuggee, ending));
    this.state = outcome.kind;
    if (outcome.kind === 'exited') {
      run.debuggee.machine.dispose();
      this.listedThreads.clear();
      this.emit('exited', outcome);
    } else {
      this.announceThreads();
      this.emit('stopped', outcome);
    }
    return outcome;
  }

  private stopAt(debuggee: Debuggee, { view, ...cause }: Report): api.Stopped {
    debuggee.epoch++;
    debuggee.threads.show(view);
    debuggee.returned = cause.reason === 'step' ? cause.returned : undefined;
    return { ...cause, kind: 'stopped', threadId: debuggee.threads.currentId };
  }

  private announceThreads(): void {
    if (this.listenerCount('threads') === 0) return;
    const before = this.listedThreads;
    const now = (this.listedThreads = new Set(this.threads().threads.map(({ id }) => id)));
    const started = [...now].filter((id) => !before.has(id));
    const exited = [...before].filter((id) => !now.has(id));
    if (started.length + exited.length > 0) this.emit('threads', started, exited);
  }
}

/** Nothing is built or loaded until `load`. */
export function createSession(settings: api.LaunchSettings): api.Session {
  return new DebugSession(settings);
}
