import { Formatter, FormatterSyntax, type Instruction as Decoded, MemorySizeOptions, Register } from 'iced-x86';
import { type Address, type AddressRange, hex } from '../../binary/address';
import type { DisassemblyFlavor, Instruction } from '../api';
import type { CodeMap } from './code-map';
import { flowAt, flowOf, MAX_INSTRUCTION_LENGTH, withInstruction } from './decode';

const MNEMONIC_WIDTH = 7;
/** A symbol that starts further back than this is too slow a way to find an instruction boundary. */
const MAX_LOOK_BACK = 1n << 16n;
const BLIND_LOOK_BACK = BigInt(MAX_INSTRUCTION_LENGTH * 8);

/** As near to the output of gdb and objdump as the formatter's options go. */
function createFormatter(flavor: DisassemblyFlavor): Formatter {
  const formatter = new Formatter(flavor === 'att' ? FormatterSyntax.Gas : FormatterSyntax.Intel);
  formatter.firstOperandCharIndex = MNEMONIC_WIDTH;
  formatter.hexPrefix = '0x';
  formatter.hexSuffix = '';
  formatter.uppercaseHex = false;
  formatter.addLeadingZeroToHexNumbers = false;
  formatter.smallHexNumbersInDecimal = false;
  formatter.branchLeadingZeros = false;
  formatter.ripRelativeAddresses = true;
  formatter.showBranchSize = false;
  formatter.showZeroDisplacements = true;
  if (flavor === 'intel') {
    formatter.memorySizeOptions = MemorySizeOptions.Always;
    formatter.uppercaseKeywords = true;
  }
  return formatter;
}

export class Disassembler {
  private static readonly formatters: Partial<Record<DisassemblyFlavor, Formatter>> = {};
  private readonly formatter: Formatter;

  constructor(
    private readonly code: CodeMap,
    flavor: DisassemblyFlavor,
  ) {
    this.formatter = Disassembler.formatters[flavor] ??= createFormatter(flavor);
  }

  range({ start, end }: AddressRange): Instruction[] {
    return this.boundaries(start, end).map((address) => this.at(address));
  }

  /** Exactly `count`, starting `skip` instructions from `address`. */
  around(address: Address, count: number, skip: number): Instruction[] {
    const addresses = this.before(address, Math.max(0, -skip));
    let next = address;
    for (let index = 0; addresses.length < count; index++, next = this.after(next)) {
      if (index >= skip) addresses.push(next);
    }
    return addresses.slice(0, count).map((at) => this.at(at));
  }

  private at(address: Address): Instruction {
    const { code } = this;
    const decoded = withInstruction(code.read, address, (it) => ({ length: it.length, text: this.format(it) }));
    const bytes = code.read(address, decoded?.length ?? 1) ?? new Uint8Array();
    return { ...code.describe(address), bytes, text: decoded?.text ?? (bytes.length > 0 ? '(bad)' : '??') };
  }

  private format(instruction: Decoded): string {
    this.formatter.alwaysShowScale = instruction.memoryIndex !== Register.None;
    const text = this.formatter.format(instruction).replace(/\b(call|jmp|push|pop)q /, '$1  ');
    const named = (address: Address): string => {
      const name = this.code.symbolic(address);
      return name ? ` <${name}>` : '';
    };
    const { target } = flowOf(instruction);
    if (target !== undefined) return `${text}${named(target)}`;
    if (!instruction.isIpRelMemoryOperand) return text;
    return `${text}        # ${hex(instruction.ipRelMemoryAddress)}${named(instruction.ipRelMemoryAddress)}`;
  }

  private after(address: Address): Address {
    return flowAt(this.code.read, address)?.next ?? BigInt.asUintN(64, address + 1n);
  }

  private boundaries(start: Address, end: Address): Address[] {
    const addresses: Address[] = [];
    for (let at = start; at < end && !(at <= start && addresses.length > 0); at = this.after(at)) addresses.push(at);
    return addresses;
  }

  /** Instructions cannot be decoded backwards, so this decodes forwards from the start of each symbol. */
  private before(address: Address, count: number): Address[] {
    let addresses: Address[] = [];
    for (let end = address; addresses.length < count; end = addresses[0]) {
      const start = this.startBefore(end);
      addresses = [
        ...(start === undefined ? [BigInt.asUintN(64, end - 1n)] : this.boundaries(start, end)),
        ...addresses,
      ];
    }
    return addresses.slice(addresses.length - count);
  }

  /** A place from which decoding arrives at `end`. */
  private startBefore(end: Address): Address | undefined {
    if (end === 0n || !this.code.read(end - 1n, 1)) return undefined;
    for (let back = 1n; back <= BLIND_LOOK_BACK && back <= end; back++) {
      const start = this.code.routineAt(end - back).find((range) => range.start < end && end - back < range.end)?.start;
      if (start !== undefined && end - start <= MAX_LOOK_BACK) return start;
    }
    // Decoding falls into step within a few instructions, wherever it starts.
    for (let start = end > BLIND_LOOK_BACK ? end - BLIND_LOOK_BACK : 0n; start < end; start++) {
      if (this.after(this.boundaries(start, end).at(-1) as Address) === end) return start;
    }
    return undefined;
  }
}
