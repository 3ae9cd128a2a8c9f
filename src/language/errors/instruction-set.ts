/** Which mnemonics exist, and what the vector instructions take. It comes from the decoder's tables. */
import { Code, CodeExt, CpuidFeature, EncodingKind, Instruction, Mnemonic, OpCodeOperandKind } from 'iced-x86';
import { prefixPattern } from '../syntax/statements';
import { integerForms, integerMnemonics, splitSuffix } from './integer-forms';

/** For each operand in AT&T order, the kinds that it may be: a register's kind, `memory` or `immediate`. */
export type VectorForm = string[][];

interface Entry {
  /** The first of its encodings. */
  code: Code;
  forms: VectorForm[];
  isVector: boolean;
  isIn64BitMode: boolean;
}

/** Spellings that the assembler has and the processor's manual does not. */
const attSpellings = new RegExp(
  `^(${[
    '(movabs|clr|lods|stos|scas|movs|cmps|ins|outs|smov|slod|ssto|ssca|scmp|xlat)[bwlq]?',
    '(lcall|ljmp|lret|sysret|sysexit|iret|loopn?[ez]?|ud2[ab]|movsx|movzx)[bwlq]?',
    'fcmov(n?[ab]e?|n?[eu])|fi(ld|stp|sttp)ll|fwait|fu?compi|frstpm|fn?(stenv|save)[sl]|f(ldenv|rstor)[sl]|xstorerng|xcrypt',
    'v?cmp(n?(eq|[lg][te])|neq|unord|ord|true|false)(_[ou]?[qs])?[ps][sdh]',
    'vpc(mp|om)(n?(eq|[lg][te])|true|false)u?[bwdq]',
    'v?pclmul[hl]q[hl]qdq|v?pcmpestr[im][lq]|cmpn?([abceglopsz]|[abgl]e|p[eo])xadd',
  ].join('|')})$`,
);

function kindsOf(kind: string): string[] {
  if (kind.startsWith('imm')) return ['immediate'];
  if (/^(mem|sibmem|seg_r[A-Z]|es_r)/.test(kind)) return ['memory'];
  const register = /^[xyz]?mm/.exec(kind)?.[0] ?? (kind.startsWith('k') ? 'mask' : 'general');
  return kind.includes('_or_mem') ? [register, 'memory'] : [register];
}

function readTables(): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (let code = Code.Add_rm8_r8; code in Code; code++) {
    const info = CodeExt.opCode(code);
    if (info.isInstruction && info.encoding !== EncodingKind.MVEX) {
      const name = Mnemonic[info.mnemonic].toLowerCase();
      const entry = entries.get(name) ?? { code, forms: [], isVector: false, isIn64BitMode: false };
      const form = Array.from({ length: info.opCount }, (_, index) => kindsOf(OpCodeOperandKind[info.opKind(index)]));
      entry.forms.push(form.reverse());
      entry.isVector ||= form.some(([kind]) => kind.endsWith('mm'));
      entry.isIn64BitMode ||= info.mode64;
      entries.set(name, entry);
    }
    info.free();
  }
  return entries;
}

let tables: Map<string, Entry> | undefined;

function entryOf(mnemonic: string): Entry | undefined {
  return (tables ??= readTables()).get(mnemonic);
}

/** Whether a size suffix means anything to an instruction that the integer table does not hold. */
function takesSuffix(stem: string, suffix: string): boolean {
  const entry = entryOf(stem);
  if (!entry || integerForms.has(stem)) return false;
  if (stem.startsWith('f')) return 'slqtw'.includes(suffix);
  if (!entry.isVector) return 'bwlq'.includes(suffix);
  if ('xyz'.includes(suffix)) return /^v(cvt|fpclass)/.test(stem);
  return 'lq'.includes(suffix) && !/^v?mov[dq]$/.test(stem) && entry.forms.flat(2).includes('general');
}

export function isMnemonic(written: string, is64Bit = true): boolean {
  const mnemonic = written.replace(/\.(s|d8|d32)$/, '');
  const integer = splitSuffix(mnemonic);
  if (integer && (integer.entry.sizes.includes(integer.suffix) || !is64Bit)) return true;
  const entry = entryOf(mnemonic);
  if (entry) return entry.isIn64BitMode || !is64Bit;
  if (attSpellings.test(mnemonic) || prefixPattern.test(mnemonic)) return true;
  return takesSuffix(mnemonic.slice(0, -1), mnemonic.slice(-1));
}

/** The assembler lets these name an operand that the encoding only implies, or shares their name with others. */
const irregular = /^(blendvp[sd]|pblendvb|sha256rnds2|movsd|cmpsd|v?mov[dq]|v?maskmov(q|dqu)|v4f.*|vp4.*)$/;

export function vectorFormsOf(mnemonic: string): VectorForm[] | undefined {
  const entry = entryOf(mnemonic);
  return entry?.isVector && !irregular.test(mnemonic) ? entry.forms : undefined;
}

/** The name of the extension that brought an instruction, such as AVX2. */
export function instructionSetOf(mnemonic: string): string | undefined {
  const entry = isMnemonic(mnemonic) ? (entryOf(mnemonic) ?? entryOf(mnemonic.slice(0, -1))) : undefined;
  if (!entry) return undefined;
  const instruction = new Instruction();
  instruction.code = entry.code;
  const feature = instruction.cpuidFeatures().at(-1)!;
  instruction.free();
  return CpuidFeature[feature].replace(/^(INTEL\d+|X64)$/, 'x86-64');
}

/** For completion: each mnemonic, and the integer ones with each suffix too. */
export function allMnemonics(): string[] {
  const others = [...(tables ??= readTables())].flatMap(([name, entry]) => (entry.isIn64BitMode ? name : []));
  return [...new Set([...integerMnemonics, 'movabsq', ...others])];
}
