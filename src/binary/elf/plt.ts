import type { Reader } from '../reader';
import type { ElfFile } from './file';
import { SectionType, SYMBOL_SIZE } from './sections';
import type { ElfSymbol } from './symbols';

const RELOCATION_SIZE = 24;
const Relocation = { globalData: 6, jumpSlot: 7, indirect: 37 };
const ENDBR64 = 0xfa1e0ff3;
const BND_PREFIX = 0xf2;
const JUMP_THROUGH_RIP = 0x25ff;
/** Stubs are 8 or 16 bytes long. */
const STUB_ALIGNMENT = 8;
const MAX_STUB_SIZE = 16;

export function isPltSection(name: string): boolean {
  return ['.plt', '.plt.sec', '.plt.got', '.iplt'].includes(name);
}

/** Names each stub after the relocation of the GOT slot that it jumps through, whatever the linker's layout. */
export function pltSymbols(elf: ElfFile, ifuncNameAt: (resolver: number) => string | undefined): ElfSymbol[] {
  const names = slotNames(elf, ifuncNameAt);
  const symbols: ElfSymbol[] = [];
  for (const section of elf.sections.filter(({ name }) => isPltSection(name))) {
    const code = elf.sectionReader(section);
    let next = code.end;
    for (let at = code.end - (code.end % STUB_ALIGNMENT) - STUB_ALIGNMENT; at >= 0; at -= STUB_ALIGNMENT) {
      const slot = slotOffset(code.at(at));
      const name = slot !== undefined && names.get(Number(section.address) + slot);
      if (!name) continue;
      symbols.push({
        name: `${name}@plt`,
        address: section.address + BigInt(at),
        size: Math.min(next - at, MAX_STUB_SIZE),
        sized: true,
        kind: 'plt',
        binding: 'local',
        executable: true,
      });
      next = at;
    }
  }
  return symbols;
}

/** Decodes `[endbr64] [bnd] jmp *slot(%rip)`, and gives the slot's offset from the section. */
function slotOffset(code: Reader): number | undefined {
  if (code.u32() !== ENDBR64) code.offset -= 4;
  if (code.u8() !== BND_PREFIX) code.offset -= 1;
  if (code.offset + 6 > code.end || code.u16() !== JUMP_THROUGH_RIP) return undefined;
  return code.i32() + code.offset;
}

function slotNames(
  elf: ElfFile,
  ifuncNameAt: (resolver: number) => string | undefined,
): Map<number, string | undefined> {
  const names = new Map<number, string | undefined>();
  for (const section of elf.sections.filter(({ type }) => type === SectionType.relocations)) {
    const symbolSection = elf.sections[section.link];
    const symbols = elf.sectionReader(symbolSection);
    const strings = elf.sectionReader(symbolSection && elf.sections[symbolSection.link]);
    const table = elf.sectionReader(section);
    while (table.offset + RELOCATION_SIZE <= table.end) {
      const slot = table.u64();
      const type = table.u32();
      const symbol = table.u32();
      const addend = table.u64();
      if (type === Relocation.indirect) names.set(slot, ifuncNameAt(addend));
      else if (type === Relocation.jumpSlot || type === Relocation.globalData) {
        names.set(slot, strings.stringAt(symbols.at(symbol * SYMBOL_SIZE).u32()));
      }
    }
  }
  return names;
}
