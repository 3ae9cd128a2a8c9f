import { inRanges, type Address, type AddressRange } from '../address';
import { plainName } from '../demangle';
import type { Block, FunctionInfo } from '../model/program';
import { withLazy } from '../once';
import { At, blockTags, Form, structTags, Tag } from './constants';
import type { Die } from './die';
import type { Entities } from './entities';

import { descendants, enclosingFunction, qualifiedName } from './scopes';
import { templateArgumentsOf } from './struct-types';
import { makeFunctionType } from './types';
import type { Unit } from './unit';
import { contentsOf, localsOf, parametersOf } from './variables';

const callSiteTags: readonly number[] = [Tag.callSite, Tag.gnuCallSite];

export function makeFunction(die: Die, entities: Entities): FunctionInfo {
  const inlined = die.tag === Tag.inlinedSubroutine;
  const ranges = rangesOf(die, entities);
  const entry = entryOf(die, ranges);
  const name = die.name ?? plainName(die.linkageName ?? '');
  const body = makeBlock(die, ranges, entities);
  return withLazy(
    { name, ranges, entry, body, unit: die.unit.description(), blocksAt: (pc: Address) => blocksAt(body, pc) },
    {
      qualifiedName: () => qualifiedName(die) ?? name,
      linkageName: () => die.linkageName,
      type: () => makeFunctionType(die, entities),
      declaredAt: () => die.declaredAt,
      artificial: () => die.inheritsFlag(At.artificial),
      owner: () => {
        const { parent } = die.declaration;
        const owner = parent && structTags.includes(parent.tag) ? entities.type(parent) : undefined;
        return owner?.kind === 'struct' ? owner : undefined;
      },
      templateArguments: () =>
        [die, die.origin ?? die, die.declaration]
          .map((entry) => templateArgumentsOf(entry, entities))
          .find((list) => list.length > 0) ?? [],
      bodyStart: () => (inlined ? entry : afterPrologue(die.unit, entry, ranges)),
      inlinedInto: () => {
        const outer = inlined ? enclosingFunction(die) : undefined;
        return outer && entities.function(outer);
      },
      calledAt: () => (inlined ? die.calledAt : undefined),
      parameters: () => parametersOf(die).map(entities.variable),
      inlinedCalls: () =>
        descendants(die, [Tag.inlinedSubroutine], blockTags)
          .map(entities.function)
          .filter((copy) => copy.ranges.length > 0),
      callSites: () =>
        descendants(die, callSiteTags, [...blockTags, Tag.inlinedSubroutine]).flatMap(
          (site) => entities.callSite(site) ?? [],
        ),
    },
  );
}

function rangesOf(die: Die, entities: Entities): AddressRange[] {
  return entities.inlinedEnds.spansOf(die).map((span) => die.unit.file.toRange(span));
}

/** The first range listed is the entry even when a cold part lies below it. */
function entryOf(die: Die, ranges: AddressRange[]): Address {
  const first = ranges[0]?.start ?? 0n;
  const stated = die.address(At.entryPc);
  const entry = stated === undefined ? first + (die.bigNumber(At.entryPc) ?? 0n) : die.unit.file.toRunTime(stated);
  return inRanges(ranges, entry) ? entry : first;
}

function makeBlock(die: Die, ranges: AddressRange[], entities: Entities): Block {
  return withLazy(
    { ranges },
    {
      variables: () => localsOf(die).map(entities.variable),
      blocks: (): Block[] =>
        contentsOf(die)
          .filter(({ tag }) => blockTags.includes(tag))
          .map((block) => makeBlock(block, rangesOf(block, entities), entities)),
    },
  );
}

function blocksAt(block: Block, pc: Address): Block[] {
  const inner = block.blocks.find(({ ranges }) => inRanges(ranges, pc));
  return inner ? [...blocksAt(inner, pc), block] : [block];
}

/** clang marks the end of the prologue. gcc does not, but starts a second row there. */
function afterPrologue(unit: Unit, entry: Address, ranges: AddressRange[]): Address {
  const range = ranges.find(({ start }) => start === entry);
  if (!range || unit.description().language === 'assembly' || tracksEveryInstruction(unit)) return entry;
  const rows = unit.lines()?.rowsIn({ start: unit.file.toLinkTime(entry), end: unit.file.toLinkTime(range.end) }) ?? [];
  return (rows.find((row) => row.prologueEnd) ?? rows.slice(1).find((row) => row.isStatement))?.start ?? entry;
}

/** When gcc writes location lists they hold from the first instruction, and its prologue may be anywhere. */
function tracksEveryInstruction(unit: Unit): boolean {
  const listForms: number[] = [Form.secOffset, Form.loclistx, Form.data4];
  return (
    unit.isFromGcc &&
    unit
      .abbreviations()
      .some((abbreviation) =>
        abbreviation?.attributes.some(({ name, form }) => name === At.location && listForms.includes(form)),
      )
  );
}
