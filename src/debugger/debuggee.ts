import type { Address } from '../binary/address';
import { ElfFile } from '../binary/elf/file';
import { Module } from '../binary/module';
import { ModuleSet } from '../binary/module-set';
import { Stackless } from '../coroutines/stackless';
import { TimingShares } from '../coroutines/timing-shares';
import { trackCoroutines } from '../coroutines/tracker';
import type { Tracker, TrackerOptions } from '../coroutines/types';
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
  /** What the function that was just stepped out of gave back. */
  returned: Item | undefined;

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
        const written = this.memory.poke(address, bytes);
        if (written) this.wasChanged();
        return written;
      },
    };
    for (const image of machine.images) this.add(image);
    machine.listen({
      imageLoaded: (image) => {
        const module = this.add(image);
        this.stackless.moduleLoaded(module);
        options.onModule('loaded', module);
      },
      imageUnloaded: (image) => this.remove(image),
    });
    this.tracker = trackCoroutines(machine, this.modules, options.tracking);
    this.stackless = new Stackless(machine, this.modules, this.tracker, options.tracking);
    this.pictures = new Pictures(this);
    const { timing } = machine.processor;
    this.timingShares = timing && new TimingShares(machine, timing, this.stackless);
  }

  get pc(): Address {
    return this.machine.processor.registers.rip;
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
    const elf = new ElfFile(image.bytes, image.path);
    const module = new Module(image.path, elf, image.bias, separateDebugFile(elf, this.options.sysroot));
    this.modules.add(module);
    return module;
  }

  private remove(image: LoadedImage): void {
    const module = this.modules.all.find(({ bias, path: file }) => bias === image.bias && file === image.path);
    if (!module) return;
    this.modules.remove(module);
    this.codeUnwinder = new CodeUnwinder(this.code);
    this.options.onModule('unloaded', module);
  }
}
