import * as l10n from '@vscode/l10n';
import { type Address, hex } from '../../binary/address';
import { BinaryError } from '../../binary/errors';
import type { Module } from '../../binary/module';
import type { BreakpointTarget, CaughtEvent } from '../api';
import type { CodeMap, View } from '../code/code-map';
import { oncePerCall } from '../code/split-functions';
import type { Debuggee } from '../debuggee';
import { inCoroutineBodies } from '../stackless/sites';

/** One address that a breakpoint is bound to, and how a stop there shows. */
export interface Site {
  readonly address: Address;
  readonly view: View;
  /** Asked once at each hit, if not every one counts. */
  readonly isDue?: () => boolean;
}

export interface Resolution {
  readonly sites: readonly Site[];
  readonly problem?: string;
}

/** The C++ runtime's functions that every such event goes through. */
const EVENT_FUNCTIONS: Partial<Record<CaughtEvent, string[]>> = {
  throw: ['__cxa_throw', '__cxa_rethrow'],
  catch: ['__cxa_begin_catch'],
};

/** An optional `endbr64`, then `push %rbp; mov %rsp,%rbp`. */
const FRAME_SETUP = /^(f30f1efa)?554889e5/;

function siteAt(code: CodeMap, address: Address): Site {
  return { address, view: code.innermostView(address) };
}

/** The modules that have code from `file`, and the names that they know it by. */
export function recordedNames(code: CodeMap, file: string): { module: Module; name: string }[] {
  return code.modules.all.flatMap((module) =>
    code.sources.matching(file, module.debug.sourceFiles).map((name) => ({ module, name })),
  );
}

function lineSites(code: CodeMap, file: string, line: number, column: number | undefined): Resolution {
  const names = recordedNames(code, file);
  if (names.length === 0) {
    const hasAny = code.modules.all.some(({ debug }) => !debug.isEmpty);
    return {
      sites: [],
      problem: hasAny ? l10n.t('No source file named {0}.', file) : l10n.t('The program was compiled without -g.'),
    };
  }
  const found = names.flatMap(({ module, name }) => module.debug.breakpointSites(name, line, column));
  // One file may have the line itself where a namesake only has a later one.
  const nearest = Math.min(...found.map((site) => site.line));
  const sites = found
    .filter((site) => site.line === nearest)
    .map((site) => ({ address: site.address, view: { function: site.function, position: site } }));
  return sites.length > 0 ? { sites } : { sites, problem: l10n.t('No line {0} in file "{1}".', line, file) };
}

function symbolSites(code: CodeMap, name: string, isKnown: (address: Address) => boolean): Site[] {
  const symbols = code.modules.symbolsNamed(name).filter(({ executable }) => executable);
  const addresses = symbols.flatMap((symbol) => {
    // The symbol of such a function is its resolver, and calls reach the chosen version through these stubs.
    if (symbol.kind === 'ifunc') return code.modules.symbolsNamed(`${symbol.name}@plt`).map(({ address }) => address);
    if (isKnown(symbol.address) || (symbol.kind === 'plt' && !name.endsWith('@plt'))) return [];
    if (/\.cold(\.\d+)?$/.test(symbol.name) && symbol.name !== name) return [];
    const start = Buffer.from(code.read(symbol.address, 8) ?? []).toString('hex');
    return [symbol.address + BigInt((FRAME_SETUP.exec(start)?.[0].length ?? 0) / 2)];
  });
  return addresses.map((address) => siteAt(code, address));
}

function functionSites(code: CodeMap, name: string, file: string | undefined): Resolution {
  const copies = code.modules.functionsNamed(name);
  let sites: Site[] = [
    ...copies.map((copy) => ({ address: copy.bodyStart, view: code.viewFrom(copy.bodyStart, copy) })),
    ...symbolSites(code, name, (address) => copies.some(({ entry, inlinedInto }) => !inlinedInto && entry === address)),
  ];
  if (file !== undefined) {
    const names = recordedNames(code, file).map((recorded) => recorded.name);
    if (names.length === 0) return { sites: [], problem: l10n.t('No source file named {0}.', file) };
    sites = sites.filter(({ view }) => names.includes(view.position?.file ?? ''));
  }
  const problem = `Function "${name}" not defined${file === undefined ? '' : ` in "${file}"`}.`;
  return sites.length > 0 ? { sites } : { sites, problem };
}

function resolve(code: CodeMap, target: BreakpointTarget): Resolution {
  switch (target.kind) {
    case 'line':
      return lineSites(code, target.file, target.line, target.column);
    case 'function':
      return functionSites(code, target.name, target.file);
    case 'instruction':
      if (code.read(target.address, 1)) return { sites: [siteAt(code, target.address)] };
      return { sites: [], problem: `Cannot access memory at address ${hex(target.address)}` };
    case 'event': {
      const symbols = (EVENT_FUNCTIONS[target.event] ?? []).flatMap((name) => code.modules.symbolsNamed(name));
      return { sites: symbols.filter(({ kind }) => kind === 'function').map(({ address }) => siteAt(code, address)) };
    }
    case 'data':
      return { sites: [] };
  }
}

/** Where the target is among the modules that are loaded now: one site for each address, ascending. */
export function resolveTarget(debuggee: Debuggee, target: BreakpointTarget): Resolution {
  try {
    const { sites, problem } = resolve(debuggee.code, target);
    const distinct = new Map(sites.toReversed().map((site) => [site.address, site]));
    const ascending = [...distinct.values()].sort((a, b) => Number(a.address - b.address));
    return { sites: inCoroutineBodies(debuggee, target, oncePerCall(debuggee, target, ascending)), problem };
  } catch (error) {
    if (!(error instanceof BinaryError)) throw error;
    return { sites: [], problem: error.message };
  }
}
