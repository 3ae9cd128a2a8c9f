import type { Address, AddressRange } from './address';
import { CallFrames } from './cfi/call-frames';
import { bareName, hasSignature, parseName, samePart } from './cpp-names';
import { demangle, plainName } from './demangle';
import { DwarfDebugInfo } from './dwarf/debug-info';
import { ElfFile } from './elf/file';
import type { ElfSymbol } from './elf/symbols';
import type { FrameContext, UnwoundFrame } from './model/locations';
import type { DebugInfo } from './model/program';
import { memoize, once } from './once';

/** A symbol at its run-time address. That of a `tls` symbol stays an offset. */
export interface ModuleSymbol extends ElfSymbol {
  readonly module: Module;
  /** As c++filt prints it. */
  readonly demangled: string;
  /** Qualified, without return type and parameters. */
  readonly plainName: string;
}

export interface SymbolMatch {
  readonly symbol: ModuleSymbol;
  readonly offset: number;
}

/** One loaded program or library. Every address is a run-time address, and nothing is read until it is asked for. */
export class Module {
  readonly elf: ElfFile;
  readonly range: AddressRange;

  /** The file that has the debug information and all the symbols: `elf`, unless they were split off. */
  readonly debugElf: () => ElfFile;
  private readonly debugInfo = once(() => new DwarfDebugInfo(this.debugElf(), this.bias));
  private readonly frames: CallFrames;
  private readonly relocate = memoize((symbol: ElfSymbol): ModuleSymbol => ({
    ...symbol,
    address: symbol.kind === 'tls' ? symbol.address : symbol.address + this.bias,
    module: this,
    get demangled(): string {
      return demangle(symbol.name);
    },
    get plainName(): string {
      return plainName(symbol.name);
    },
  }));

  /** `debugFile` is a separate file of debug information, found by `elf.buildId` or `elf.debugLink`. */
  constructor(
    readonly path: string,
    file: Uint8Array | ElfFile,
    readonly bias: Address,
    debugFile?: Uint8Array,
  ) {
    this.elf = file instanceof ElfFile ? file : new ElfFile(file, path);
    this.debugElf = once(() => (debugFile ? new ElfFile(debugFile, `The debug file of ${path}`) : this.elf));
    this.frames = new CallFrames(this.elf, this.debugElf, bias);
    const { start, end } = this.elf.extent;
    this.range = { start: start + bias, end: end + bias };
  }

  get debug(): DebugInfo {
    return this.debugInfo();
  }

  get symbols(): ModuleSymbol[] {
    return this.tables.flatMap((table) => table.all).map(this.relocate);
  }

  contains(address: Address): boolean {
    return this.range.start <= address && address < this.range.end;
  }

  symbolAt(address: Address): SymbolMatch | undefined {
    const found = this.tables.map((table) => table.at(address - this.bias)).find((symbol) => symbol !== undefined);
    return found && { symbol: this.relocate(found), offset: Number(address - this.bias - found.address) };
  }

  /**
   * The symbols with exactly this name, the one that a linker would pick first. If there is none, those whose C++ name
   * it is: fully qualified, with template arguments and parameters optional.
   */
  symbolsNamed(name: string): ModuleSymbol[] {
    const exact = this.tables.map((table) => table.named(name)).find((symbols) => symbols.length > 0);
    return (exact ?? this.cppSymbolsNamed(name)).map(this.relocate);
  }

  /** The symbols whose mangled name holds `text`. Far quicker than filtering `symbols`. */
  symbolsContaining(text: string): ModuleSymbol[] {
    return this.tables[0].containing(text).map(this.relocate);
  }

  /** The function at `pc`, as call-frame information bounds it. It is known even in a stripped file. */
  frameRangeAt(pc: Address): AddressRange | undefined {
    return this.frames.rangeAt(pc);
  }

  /** Undefined if there is no call-frame information for `frame.pc`, or it needs a register that is not known. */
  unwind(frame: FrameContext): UnwoundFrame | undefined {
    return this.frames.unwind(frame);
  }

  /** The `cfa` that `unwind` would give, without the cost of the registers. */
  cfaOf(frame: FrameContext): Address | undefined {
    return this.frames.cfaOf(frame);
  }

  private get tables(): ElfFile['symbols'][] {
    return this.debugElf() === this.elf ? [this.elf.symbols] : [this.debugElf().symbols, this.elf.symbols];
  }

  private cppSymbolsNamed(name: string): ElfSymbol[] {
    const { parts, signature } = parseName(name);
    // A mangled name spells out its identifiers, so few symbols need demangling. The library's own are abbreviated.
    const spelt = parts
      .map(bareName)
      .filter((part) => /^\w+$/.test(part) && !/^(std$|operator|allocator$|basic_|[io]+stream$|string$)/.test(part));
    const needles = spelt.map((part) => `${part.length}${part}`);
    const [table] = this.tables;
    return (needles.length > 0 ? table.containing(needles.at(-1)!) : table.all).filter((symbol) => {
      if (!symbol.name.startsWith('_Z') || !needles.every((needle) => symbol.name.includes(needle))) return false;
      if (symbol.kind === 'plt' || symbol.name.endsWith('.cold')) return false;
      const written = parseName(plainName(symbol.name)).parts;
      const actual =
        written.length === parts.length
          ? written
          : written.filter((part) => !/^(__cxx11|__1|\(anonymous namespace\))$/.test(part));
      return (
        actual.length === parts.length &&
        parts.every((part, i) => samePart(part, actual[i], true)) &&
        (signature === undefined || hasSignature(demangle(symbol.name), signature))
      );
    });
  }
}
