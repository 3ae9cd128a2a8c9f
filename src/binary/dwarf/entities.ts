import type { Address } from '../address';
import { toBytes } from '../bytes';
import { optimizedOut, type FrameContext, type Location, type Place } from '../model/locations';
import type { CallSite, FunctionInfo, Variable } from '../model/program';
import { voidType, type Type } from '../model/types';
import { memoize } from '../once';
import { SpanMap } from '../search';
import { makeCallSite } from './call-sites';
import { At, Tag } from './constants';
import type { Die } from './die';
import { evaluate, evaluateNumber, type Environment } from './expression';
import { makeFunction } from './functions';
import { InlinedEnds } from './inlined-ends';
import { expressionAt, spansOf } from './lists';
import { NameIndex } from './name-index';
import { enclosingFunction } from './scopes';
import type { DwarfSections } from './sections';
import { definingEntry, makeType } from './types';
import type { Unit } from './unit';
import { makeVariable } from './variables';

const WIDEST_REGISTER = 16;

/** Turns entries into the objects of the public model, each once. */
export class Entities {
  readonly names: NameIndex;
  readonly inlinedEnds = new InlinedEnds();
  readonly function = memoize((die: Die): FunctionInfo => {
    const made = makeFunction(die, this);
    this.functionEntries.set(made, die);
    return made;
  });
  readonly variable = memoize((die: Die): Variable => makeVariable(die, this));
  readonly callSite = memoize((die: Die): CallSite | undefined => makeCallSite(die, this));
  readonly definingEntry = memoize((die: Die): Die => definingEntry(die, this));
  /** Types that are known not to contain themselves. */
  readonly finiteTypes = new Set<Die>();

  private readonly functionEntries = new Map<FunctionInfo, Die>();
  private readonly definedType = memoize((die: Die): Type => makeType(die, this));
  private readonly subprogramsOf = memoize((unit: Unit) => {
    const subprograms = unit.select(
      ({ tag, names }) => tag === Tag.subprogram && (names.includes(At.lowPc) || names.includes(At.ranges)),
    );
    return new SpanMap(subprograms.flatMap((die) => spansOf(die).map(({ start, end }) => ({ start, end, die }))));
  });

  constructor(readonly file: DwarfSections) {
    this.names = new NameIndex(file);
  }

  type(die: Die | undefined): Type {
    return die ? this.definedType(this.definingEntry(die)) : voidType;
  }

  entryOf(made: FunctionInfo): Die {
    return this.functionEntries.get(made)!;
  }

  /** The out-of-line function at a link-time address. */
  subprogramAt(address: number): Die | undefined {
    const unit = this.file.unitAt(address);
    return unit && this.subprogramsOf(unit).at(address)?.die;
  }

  /** Every copy of a function that the linker kept. */
  copiesNamed(parts: string[], rooted: boolean): Die[] {
    return this.names
      .functions(parts, rooted)
      .filter((die) => spansOf(die).some(({ start }) => this.file.unitAt(start) === die.unit));
  }

  /** Evaluates an attribute that holds an expression or a location list. */
  locate(die: Die, name: number, frame: FrameContext, initial?: bigint): Location {
    const isArgumentAtEntry = (): boolean => {
      const owner = die.tag === Tag.formalParameter ? enclosingFunction(die) : undefined;
      return owner !== undefined && this.function(owner).entry === frame.pc;
    };
    const code = expressionAt(die, name, this.file.toLinkTime(frame.pc), isArgumentAtEntry);
    if (!code) return optimizedOut;
    const location = evaluate(code, this.environment(die, frame), initial);
    return die.unit.isFromGcc ? withScratchValues(location, frame) : location;
  }

  /** The number that an attribute's expression computes. */
  compute(die: Die, name: number, frame: FrameContext): bigint | undefined {
    const code = die.block(name);
    return code && evaluateNumber(code, this.environment(die, frame));
  }

  private environment({ unit }: Die, frame: FrameContext): Environment {
    const register = (number: number): bigint | undefined =>
      frame.register(number) ?? (unit.isFromGcc ? frame.scratchRegister?.(number) : undefined);
    return {
      frame,
      unit,
      register,
      bias: this.file.bias,
      variable: this.variable,
      frameBase: () => this.frameBase(frame),
    };
  }

  private frameBase(frame: FrameContext): Address | undefined {
    const pc = this.file.toLinkTime(frame.pc);
    const subprogram = this.subprogramAt(pc);
    const code = subprogram && expressionAt(subprogram, At.frameBase, pc);
    return code && evaluateNumber(code, { frame, unit: subprogram.unit, bias: this.file.bias });
  }
}

/** The frame's own registers do not hold these values, so they are given as values. */
function withScratchValues(location: Location, frame: FrameContext): Location {
  const resolve = (place: Place): Place => {
    if (place.kind !== 'register' || frame.register(place.register) !== undefined) return place;
    const bits = frame.scratchRegister?.(place.register);
    return bits === undefined ? place : { kind: 'value', bytes: toBytes(bits, WIDEST_REGISTER) };
  };
  if (location.kind !== 'pieces') return resolve(location);
  return { kind: 'pieces', pieces: location.pieces.map((piece) => ({ ...piece, place: resolve(piece.place) })) };
}
