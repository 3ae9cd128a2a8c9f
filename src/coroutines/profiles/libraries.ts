import * as l10n from '@vscode/l10n';
import { DwarfRegister, type FrameContext, wordAt } from '../../binary/model/locations';
import type { FunctionInfo } from '../../binary/model/program';
import { stripped } from '../../binary/model/types';
import type { Module } from '../../binary/module';
import { Reg } from '../../emu/cpu/registers';
import { AddressCache } from '../code/address-cache';
import type { CallChain } from '../code/call-chain';
import { type Guest, isUserModule, orUnknown } from '../guest';
import { liveFrame } from '../saved-frame';
import type { TrackedThread } from '../thread';
import type { TrackerOptions } from '../types';
import { builtInProfiles, parseProfile, type Profile } from './format';
import { RecordLayout } from './layout';
import type { CreatingCall, Records } from './records';

/** A profile whose symbols a module defines. Its debug information is read when that module first allocates. */
interface Library {
  readonly profile: Profile;
  readonly module: Module;
  /** Null if the profile does not fit. */
  layout?: RecordLayout | null;
  readonly removers: (() => void)[];
}

const NANOSECONDS = { s: 1_000_000_000n, ms: 1_000_000n, us: 1000n, ns: 1n };

/** Matches profiles to the files of the process. */
export class Libraries {
  private libraries: Library[] = [];
  /** The user's profiles, and where each came from. */
  private readonly sources = new Map<Profile, string>();
  private readonly profiles: readonly Profile[];
  private readonly layoutsAt = new AddressCache((pc) => this.layoutsAllocatedAt(pc));

  constructor(
    private readonly guest: Guest,
    private readonly chain: CallChain,
    private readonly options: TrackerOptions,
    private readonly records: Records,
    private readonly current: () => TrackedThread,
  ) {
    for (const { source, text } of options.profiles ?? []) {
      const profile = parseProfile(text);
      if (typeof profile === 'string') this.reject(source, l10n.t('is not valid: {0}', profile));
      else if (!('stackless' in profile)) this.sources.set(profile, source);
    }
    this.profiles = [...this.sources.keys(), ...(options.builtInProfiles === false ? [] : builtInProfiles)];
    const [program] = guest.modules.all;
    if (this.sources.size === 0 || !program) return;
    const remove = guest.processor.addProbe(program.elf.entry + program.bias, () => {
      remove();
      this.checkUserProfiles();
    });
  }

  get isInterested(): boolean {
    return this.libraries.length > 0;
  }

  /** Whether only a coroutine may call the function. */
  isYield(info: FunctionInfo): boolean {
    return this.libraries.some(({ profile }) => profile.yield === info.qualifiedName.replace(/<.*/, ''));
  }

  moduleLoaded(module: Module): void {
    if (!isUserModule(module)) return;
    const defines = (symbol: string): boolean => module.symbolsNamed(symbol).some(({ kind }) => kind !== 'plt');
    for (const profile of this.profiles) {
      if (!profile.symbols.every(defines)) continue;
      const library = { profile, module, removers: [] };
      this.libraries.push(library);
      if (profile.returnedBy) this.watchReturns(library, profile.returnedBy);
    }
    this.layoutsAt.clear();
  }

  moduleUnloaded(module: Module): void {
    for (const library of this.libraries) if (library.module === module) library.removers.forEach((remove) => remove());
    this.libraries = this.libraries.filter((library) => library.module !== module);
    this.layoutsAt.clear();
  }

  layoutAllocatedAt(pc: number, size: number): RecordLayout | undefined {
    for (const layout of this.layoutsAt.get(pc)) {
      const least = layout.type.size ?? Infinity;
      if (size === least || (size > least && layout.profile.allocatedIn !== undefined)) return layout;
    }
    return undefined;
  }

  private layoutsAllocatedAt(pc: number): RecordLayout[] {
    const here = this.libraries.filter(({ module, profile: { allocatedIn } }) => {
      if (!module.contains(BigInt(pc))) return false;
      return allocatedIn === undefined || isNamed(this.guest.functionsAt(pc)[0], allocatedIn);
    });
    return here.flatMap((library) => this.layoutOf(library) ?? []);
  }

  /** By the program's entry point, the libraries that it is linked with are all loaded. */
  private checkUserProfiles(): void {
    for (const [profile, source] of this.sources) {
      const matches = this.libraries.filter((library) => library.profile === profile);
      if (matches.length === 0)
        this.reject(source, l10n.t('does not fit: no file defines {0}', profile.symbols.join(' and ')));
      for (const library of matches) this.layoutOf(library);
    }
  }

  private layoutOf(library: Library): RecordLayout | null {
    if (library.layout === undefined) {
      library.layout = orUnknown(() => this.fit(library)) ?? null;
      if (library.layout) orUnknown(() => this.watchCalls(library));
    }
    return library.layout;
  }

  /** Students' versions of a lab differ, so a built-in profile uses what it finds. A user's must fit in full. */
  private fit({ profile, module: { debug, path } }: Library): RecordLayout | undefined {
    const declared = debug.findType(profile.record);
    const type = declared && stripped(declared);
    const layout = type?.kind === 'struct' ? new RecordLayout(this.guest, profile, type, debug) : undefined;
    const source = this.sources.get(profile);
    if (source === undefined) return layout?.isUsable ? layout : undefined;

    const functions = [profile.allocatedIn, profile.returnedBy, profile.join, profile.sleep?.function].filter(
      (name) => name !== undefined,
    );
    const absent = functions
      .filter((name) => debug.functionsNamed(name).length === 0)
      .map((name) => `function ${name}`);
    const [missing] = layout ? [...layout.missing, ...absent] : [`struct named ${profile.record}`];
    if (missing === undefined) return layout;
    const reason = debug.isEmpty
      ? l10n.t('has no debug information (compile it with -g)')
      : l10n.t('has no {0}', missing);
    this.reject(source, l10n.t('does not fit: {0} {1}', path, reason));
    return undefined;
  }

  private watchReturns(library: Library, name: string): void {
    const { guest, records } = this;
    /** The calls that have not returned, by the rsp that each will return with. */
    const calls = guest.machine.include(new Map<number, CreatingCall>());
    const returned = (): void => {
      const sp = guest.register(Reg.rsp);
      const call = calls.get(sp);
      const layout = calls.delete(sp) && this.layoutOf(library);
      if (call && layout) records.returned(guest.register(Reg.rax), layout, call);
    };
    const returnProbes = new AddressCache((pc) =>
      library.removers.push(guest.processor.addProbe(BigInt(pc), returned)),
    );
    guest.machine.include(returnProbes);
    const called = (): void => {
      const chain = this.chain.startAtCaller();
      returnProbes.get(chain.pc + 1);
      calls.set(chain.sp, { trace: chain.trace(this.current().base), count: guest.processor.instructionCount });
    };
    const symbols = library.module.symbolsNamed(name).map((symbol) => symbol.name);
    library.removers.push(...guest.probeFunctions(library.module, symbols, called));
  }

  private watchCalls(library: Library): void {
    const { join, sleep } = library.profile;
    if (join) {
      this.onFirstArgument(library, join, (address) => (this.current().joins = this.records.at(Number(address))));
    }
    if (sleep) {
      this.onFirstArgument(library, sleep.function, (time) => {
        const now = this.guest.machine.nanoseconds;
        this.current().sleepsUntil = time === undefined ? undefined : now + time * NANOSECONDS[sleep.unit];
      });
    }
  }

  private onFirstArgument(library: Library, name: string, callback: (value: bigint | undefined) => void): void {
    for (const copy of library.module.debug.functionsNamed(name)) {
      const probe = (): void => callback(orUnknown(() => this.firstArgument(copy)));
      library.removers.push(this.guest.processor.addProbe(copy.entry, probe));
    }
  }

  /** At the entry of a function or of an inlined copy. */
  private firstArgument({ parameters: [parameter], inlinedInto, entry }: FunctionInfo): bigint | undefined {
    const { processor, memory, modules } = this.guest;
    const bits = 8 * Math.min(parameter?.type.size ?? 8, 8);
    if (!inlinedInto) return BigInt.asUintN(bits, processor.registers.get(Reg.rdi));
    const { values } = liveFrame(processor.registers);
    const frame: FrameContext = {
      pc: entry,
      register: (number) => (number === DwarfRegister.rip ? entry : values[number]),
      readMemory: (address, size) => memory.peek(address, size),
      cfa: () => modules.unwind(frame)?.cfa,
    };
    const value = wordAt(parameter?.locate(frame), frame);
    return value === undefined ? undefined : BigInt.asUintN(bits, value);
  }

  private reject(source: string, reason: string): void {
    this.options.notice?.(l10n.t('The profile {0} {1}. Coroutines are found without it.', source, reason));
  }
}

function isNamed(info: FunctionInfo | undefined, name: string): boolean {
  if (!info) return false;
  const plain = info.name.replace(/<.*/, '');
  return plain === name || `${info.qualifiedName.slice(0, -info.name.length)}${plain}` === name;
}
