import type { Address, AddressRange } from '../address';
import { evaluateNumber, readScalar, type Environment } from '../dwarf/expression';
import { SegmentType, type ElfFile } from '../elf/file';
import { DwarfRegister, type FrameContext, type UnwoundFrame } from '../model/locations';
import { memoize, once } from '../once';
import { Reader } from '../reader';
import { lastAtMost, SpanMap } from '../search';
import { FrameSection, PointerEncoding, readPointer, type Fde } from './entries';
import { rulesAt, type FrameRules, type RegisterRule } from './rules';

type FdeFinder = (address: number) => Fde | undefined;

const { rbx, rbp, rsp, r12, r13, r14, r15, rip } = DwarfRegister;
const calleeSaved: readonly number[] = [rbx, rbp, r12, r13, r14, r15];
const TABLE_ENTRY_SIZE = 8;

/** One loaded file's call-frame information. Addresses are run-time. */
export class CallFrames {
  private readonly exceptionFrames = once(() => this.indexedFinder() ?? scanningFinder(this.elf, '.eh_frame'));
  private readonly debugFrames = once(() => scanningFinder(this.debugElf(), '.debug_frame'));

  /** Remembered, as thousands of coroutines wait at the same few addresses. */
  readonly rulesAt = memoize((pc: Address): (FrameRules & { fde: Fde }) | undefined => {
    const fde = this.fdeAt(pc);
    return fde && { ...rulesAt(fde, Number(pc - this.bias)), fde };
  });

  constructor(
    private readonly elf: ElfFile,
    private readonly debugElf: () => ElfFile,
    private readonly bias: Address,
  ) {}

  rangeAt(pc: Address): AddressRange | undefined {
    const fde = this.fdeAt(pc);
    return fde && { start: BigInt(fde.start) + this.bias, end: BigInt(fde.end) + this.bias };
  }

  cfaOf(frame: FrameContext): Address | undefined {
    const rules = this.rulesAt(frame.pc);
    return rules && computeCfa(rules, { frame, bias: this.bias });
  }

  unwind(frame: FrameContext): UnwoundFrame | undefined {
    const rules = this.rulesAt(frame.pc);
    const environment = { frame, bias: this.bias };
    const cfa = rules && computeCfa(rules, environment);
    if (!rules || cfa === undefined) return undefined;
    const { returnRegister, signalFrame } = rules.fde.cie;
    const registers: (bigint | undefined)[] = [];
    const savedAt = new Map<number, Address>();
    for (let register = 0; register <= rip; register++) {
      const column = register === rip ? returnRegister : register;
      const rule = rules.registers.get(column) ?? defaultRule(register, column);
      const value = applyRule(rule, column, cfa, environment);
      if (value !== undefined && (rule.kind === 'savedAtOffset' || rule.kind === 'savedAtExpression')) {
        savedAt.set(register, value);
        registers.push(readScalar({ kind: 'memory', address: value }, 8, frame));
      } else registers.push(value);
    }
    return {
      cfa,
      registers,
      savedAt,
      signalFrame,
      outermost: rules.registers.get(returnRegister)?.kind === 'undefined',
    };
  }

  private fdeAt(pc: Address): Fde | undefined {
    const address = Number(pc - this.bias);
    return this.exceptionFrames()(address) ?? this.debugFrames()(address);
  }

  /** Searches the sorted table of `.eh_frame_hdr` in place. It needs no section headers. */
  private indexedFinder(): FdeFinder | undefined {
    const segment = this.elf.segment(SegmentType.ehFrameHeader);
    const header = segment && this.loadedBytes(segment.address, '.eh_frame_hdr');
    if (!segment || !header) return undefined;
    const base = Number(segment.address);
    const [version, frameEncoding, countEncoding, tableEncoding] = header.slice(4);
    if (version !== 1 || tableEncoding !== (PointerEncoding.fromData | PointerEncoding.signed4)) return undefined;
    const framesAddress = readPointer(header, frameEncoding, base);
    const count = readPointer(header, countEncoding, base);
    const table = header.skip(count * TABLE_ENTRY_SIZE);
    const bytes = this.loadedBytes(BigInt(framesAddress), '.eh_frame') ?? header.fail('it points outside the file');
    const frames = new FrameSection(bytes, framesAddress, 'eh');
    const field = (index: number, offset: number): number =>
      base + header.at(table + index * TABLE_ENTRY_SIZE + offset).i32();
    return (address) => {
      const index = lastAtMost(count, (i) => field(i, 0), address);
      const fde = index < 0 ? undefined : frames.fdeAt(field(index, 4) - framesAddress);
      return fde && fde.start <= address && address < fde.end ? fde : undefined;
    };
  }

  private loadedBytes(address: Address, name: string): Reader | undefined {
    const bytes = this.elf.bytesAt(address);
    return bytes && new Reader(bytes, `${this.elf.path} (${name})`);
  }
}

function scanningFinder(elf: ElfFile, name: '.eh_frame' | '.debug_frame'): FdeFinder {
  const section = new FrameSection(
    elf.sectionReader(name),
    Number(elf.section(name)?.address ?? 0),
    name === '.eh_frame' ? 'eh' : 'debug',
  );
  const fdes = new SpanMap(section.all());
  return (address) => fdes.at(address);
}

function computeCfa({ cfa }: FrameRules, environment: Environment): Address | undefined {
  if (cfa.expression) return evaluateNumber(cfa.expression, environment);
  const base = cfa.register < 0 ? undefined : environment.frame.register(cfa.register);
  return base === undefined ? undefined : BigInt.asUintN(64, base + BigInt(cfa.offset));
}

/** What the psABI implies where there is no rule. A return address kept in an ordinary register is still there. */
function defaultRule(register: number, column: number): RegisterRule {
  if (register === rsp) return { kind: 'isOffset', offset: 0 };
  return { kind: calleeSaved.includes(register) || column !== register ? 'same' : 'undefined' };
}

/** The register's value; for a rule that says where it is saved, that address. */
function applyRule(rule: RegisterRule, register: number, cfa: Address, environment: Environment): bigint | undefined {
  switch (rule.kind) {
    case 'undefined':
      return undefined;
    case 'same':
      return environment.frame.register(register);
    case 'inRegister':
      return environment.frame.register(rule.register);
    case 'savedAtOffset':
    case 'isOffset':
      return BigInt.asUintN(64, cfa + BigInt(rule.offset));
    case 'savedAtExpression':
    case 'isExpression':
      return evaluateNumber(rule.expression, environment, cfa);
  }
}
