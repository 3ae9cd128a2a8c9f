import { toBytes } from '../bytes';
import type { ElfSymbol } from '../elf/symbols';
import { optimizedOut, type FrameContext, type Location } from '../model/locations';
import type { Variable } from '../model/program';
import { once, withLazy } from '../once';
import { At, blockTags, Tag } from './constants';
import type { Die } from './die';
import type { Entities } from './entities';
import { isDefinition, isStatic } from './name-index';
import { qualifiedName } from './scopes';

/** Enough for any integer type, so that a constant needs no sign extension by its reader. */
const CONSTANT_SIZE = 16;

export function makeVariable(die: Die, entities: Entities): Variable {
  const definition = once(() => (!isDefinition(die) && entities.names.definitionOf('variable', die)) || die);
  const linkageName = (): string | undefined =>
    die.inheritsFlag(At.external) ? (definition().linkageName ?? qualifiedName(die)) : undefined;
  const symbol = once(() => {
    const name = linkageName();
    return name === undefined ? undefined : entities.file.elf.symbols.named(name).find(({ kind }) => kind !== 'plt');
  });
  const placedCopy = once(() =>
    definition().tag === Tag.variable && !definition().has(At.abstractOrigin) && entities.file.isLinkTimeOptimised()
      ? entities.names.placedCopyOf(definition())
      : undefined,
  );
  const locate = (frame: FrameContext): Location => {
    if (!isDefinition(definition())) return locateSymbol(symbol(), entities.file.bias, frame);
    const holder = definition().holder(At.location) ?? placedCopy();
    return holder ? entities.locate(holder, At.location, frame) : constantOf(definition());
  };
  return withLazy(
    { name: die.name ?? '', artificial: die.inheritsFlag(At.artificial), locate },
    {
      role: (): Variable['role'] =>
        die.tag === Tag.formalParameter ? 'parameter' : isStatic(die) ? 'static' : 'local',
      qualifiedName: () => qualifiedName(die) ?? '',
      type: () => entities.type(definition().type),
      declaredAt: () => definition().declaredAt,
      linkageName,
      externalSymbol: () => (isDefinition(definition()) || symbol() ? undefined : linkageName()),
    },
  );
}

/** Where a variable is, given its link-time symbol. */
export function locateSymbol(symbol: ElfSymbol | undefined, bias: bigint, frame: FrameContext): Location {
  if (!symbol) return optimizedOut;
  const address = symbol.kind === 'tls' ? frame.threadLocal?.(symbol.address, bias) : symbol.address + bias;
  return address === undefined ? optimizedOut : { kind: 'memory', address };
}

function constantOf(die: Die): Location {
  const holder = die.holder(At.constValue);
  if (!holder) return optimizedOut;
  const block = holder.block(At.constValue);
  if (block) return { kind: 'value', bytes: block.slice(block.end - block.offset) };
  const number = holder.bigNumber(At.constValue);
  if (number !== undefined) return { kind: 'value', bytes: toBytes(number, CONSTANT_SIZE) };
  const text = holder.string(At.constValue);
  return text === undefined ? optimizedOut : { kind: 'value', bytes: Buffer.from(`${text}\0`) };
}

export function parametersOf(die: Die): Die[] {
  return withOmitted(die, ownParameters);
}

export function localsOf(die: Die): Die[] {
  const isLocal = (child: Die): boolean => child.tag === Tag.variable && !child.has(At.declaration);
  return withOmitted(die, (scope) => contentsOf(scope).filter(isLocal));
}

/** The children of a scope. Among code, a block that says nothing of its own is part of the scope around it. */
export function contentsOf(die: Die): Die[] {
  const flatten = (scope: Die): Die[] =>
    scope.children.flatMap((child) => (blockTags.includes(child.tag) && !child.hasCode ? flatten(child) : [child]));
  return die.hasCode ? flatten(die) : die.children;
}

function ownParameters(die: Die): Die[] {
  return die.children.flatMap((child) =>
    child.tag === Tag.gnuFormalParameterPack ? ownParameters(child) : child.tag === Tag.formalParameter ? [child] : [],
  );
}

/** A copy of a scope may reorder its variables, and omit those that it optimised away. Its origin has them all. */
function withOmitted(die: Die, listOf: (scope: Die) => Die[]): Die[] {
  const own = listOf(die);
  const origin = die.reference(At.abstractOrigin);
  if (!origin) return own;
  const copies = new Map(own.map((copy) => [copy.reference(At.abstractOrigin), copy]));
  const declared = listOf(origin).map((original) => copies.get(original) ?? original);
  return [...new Set([...declared, ...own])];
}
