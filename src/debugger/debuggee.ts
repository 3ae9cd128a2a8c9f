import type { Address } from '../binary/address';
import { DwarfDebugInfo } from '../binary/dwarf/debug-info';
import { ElfFile } from '../binary/elf/file';
import { Module } from '../binary/module';
import { ModuleSet } from '../binary/module-set';
import { Stackless } from '../coroutines/stackless';
import { Body } from '../coroutines/stackless/body';
import { CompiledRoutine } from '../coroutines/stackless/compiled-routine';
import { MacroRoutine } from '../coroutines/stackless/macro-routine';
import { TimingShares } from '../coroutines/timing-shares';
import { trackCoroutines } from '../coroutines/tracker';
import type { Tracker, TrackerOptions } from '../coroutines/types';
import { Reg } from '../emu/cpu/registers';
import { timeless } from '../emu/history/timeless';
import type { LoadedImage, Machine } from '../emu/machine';
import type { Memory } from '../emu/memory/memory';
import { CodeMap } from './code/code-map';
import { separateDebugFile } from './code/debug-files';
import type { SourcePaths } from './code/source-paths';
import { Traps } from './execution/traps';
import type { Inspector, Item } from './expressions/api';
import { CodeUnwinder } from './frames/code-unwinder';
import { Pictures } from './pictures';
import { ChainDirectory } from './stackless/threads';
import { ThreadDirectory } from './threads/directory';
import type { ValueContext } from './values/context';

export interface DebuggeeOptions {
  readonly sources: SourcePaths;
  readonly inspector: Inspector;
  readonly tracking: TrackerOptions;
  readonly sysroot?: string;
  /** Called before any of the module's code runs, and after it is gone. */
  onModule(change: 'loaded' | 'unloaded', module: Module): void;
  /** The user has written to a register or to memory. */
  onChanged(): void;
}

// What is read from the program's files is the same at any time.
for (const { prototype } of [Module, DwarfDebugInfo, CompiledRoutine, MacroRoutine, Body]) timeless(prototype);

/** One run of the program, with all that the debugger knows about it. */
export class Debuggee {
  readonly modules = new ModuleSet();
  readonly memory: Memory;
  readonly code: CodeMap;
  readonly tracker: Tracker;
  readonly traps: Traps;
  readonly stackless: Stackless;
  readonly pictures: Pictures;
  readonly timingShares?: TimingShares;
  /** The threads that have a stack, each with all the frames on it. */
  readonly stacks = new ThreadDirectory(this);
  /** The threads as the user sees them, stackless coroutines too. */
  readonly threads: ThreadDirectory = new ChainDirectory(this);
  readonly inspector: Inspector;
  /** For expressions outside any frame. */
  readonly globalContext: ValueContext;
  codeUnwinder: CodeUnwinder;
  /** Changes whenever the program runs or is changed. */
  epoch = 0;
  /** The machine is on its way to another time, and may be anywhere. */
  isTravelling = false;
  /** What the function that was just stepped out of gave back. */
  returned: Item | undefined;
  /** A replay loads the same bytes again. */
  private readonly known = new WeakMap<Uint8Array, Module>();
  /** The modules as `onModule` has told of them. */
  private announced: readonly Module[];

  constructor(
    readonly machine: Machine,
    private readonly options: DebuggeeOptions,
  ) {
    this.memory = machine.memory;
    this.traps = new Traps(machine.processor);
    this.inspector = options.inspector;
    const readMemory = (address: Address, length: number): Uint8Array | undefined => this.memory.peek(address, length);
    this.code = new CodeMap(this.modules, options.sources, readMemory);
    this.codeUnwinder = new CodeUnwinder(this.code);
    this.globalContext = {
      modules: this.modules,
      function: undefined,
      pc: 0n,
      register: () => undefined,
      readMemory,
      writeRegister: () => false,
      writeMemory: (address, bytes) => {
        const written = !this.isTravelling && this.memory.poke(address, bytes);
        if (written) this.wasChanged();
        return written;
      },
    };
    for (const image of machine.images) this.add(image);
    this.announced = this.modules.all;
    machine.listen({
      imageLoaded: (image) => {
        this.stackless.moduleLoaded(this.add(image));
        this.announceModules();
      },
      imageUnloaded: (image) => this.remove(image),
      rewound: () => this.announceModules(),
    });
    this.tracker = trackCoroutines(machine, this.modules, options.tracking);
    this.stackless = new Stackless(machine, this.modules, this.tracker, options.tracking);
    this.pictures = new Pictures(this);
    const { timing } = machine.processor;
    this.timingShares = timing && new TimingShares(machine, timing, this.stackless);
    machine.include([this.modules, this.tracker, this.stackless, this.timingShares]);
  }

  get pc(): Address {
    return this.machine.processor.registers.rip;
  }

  get sp(): Address {
    return this.machine.processor.registers.get(Reg.rsp);
  }

  hasRun(): void {
    this.epoch++;
    this.returned = undefined;
    this.threads.show(undefined);
  }

  wasChanged(): void {
    this.epoch++;
    this.threads.refresh();
    this.options.onChanged();
  }

  private add(image: LoadedImage): Module {
    let module = this.known.get(image.bytes);
    if (module?.bias !== image.bias) {
      const elf = new ElfFile(image.bytes, image.path);
      module = new Module(image.path, elf, image.bias, separateDebugFile(elf, this.options.sysroot));
      this.known.set(image.bytes, module);
    }
    this.modules.add(module);
    return module;
  }

  private remove(image: LoadedImage): void {
    const module = this.modules.all.find(({ bias, path: file }) => bias === image.bias && file === image.path);
    if (module) this.modules.remove(module);
    this.announceModules();
  }

  private announceModules(): void {
    const [before, now] = [this.announced, this.modules.all];
    this.announced = now;
    for (const module of before.filter((other) => !now.includes(other))) {
      this.codeUnwinder = new CodeUnwinder(this.code);
      this.options.onModule('unloaded', module);
    }
    for (const module of now) if (!before.includes(module)) this.options.onModule('loaded', module);
  }
}
