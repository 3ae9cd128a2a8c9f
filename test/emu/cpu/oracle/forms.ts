/** The instruction forms of x86-64-v2, from iced-x86's tables, and random instances of them. */
import * as iced from 'iced-x86';
import { CODE, GS_BASE } from './record';
import { randomAddress } from './states';

const { Code, CpuidFeature, OpKind, Register } = iced;

/** Forms of later processors that compilers emit for any, or that are hints. */
const HARMLESS = ['BMI1', 'LZCNT', 'CET_IBT', 'CET_SS', 'PREFETCHW', 'RDTSCP'];
// prettier-ignore
const X86_64_V2 = [
  'INTEL8086', 'INTEL186', 'INTEL286', 'INTEL386', 'INTEL486', 'X64', 'CMOV', 'CX8', 'CMPXCHG16B', 'CPUID', 'TSC',
  'SYSCALL', 'PAUSE', 'MULTIBYTENOP', 'CLFSH', 'FPU', 'FPU287', 'FPU387', 'FXSR', 'MMX', 'SSE', 'SSE2', 'SSE3', 'SSSE3',
  'SSE4_1', 'SSE4_2', 'POPCNT',
];

/** Every form that a 64-bit program can contain, bar those with a VEX or later prefix. */
export const FORMS = Object.values(Code).flatMap((code) => {
  if (typeof code !== 'number') return [];
  const info = iced.CodeExt.opCode(code);
  const isLegacy = info.isInstruction && info.encoding === iced.EncodingKind.Legacy && info.decoderOption === 0;
  // A form that begins with fwait decodes as two instructions.
  if (!isLegacy || !info.intelDecoder64 || info.fwait || info.mustBeCpl0 || info.isPrivileged) return [];
  const instruction = new iced.Instruction();
  instruction.code = code;
  const features = [...instruction.cpuidFeatures()].map((feature) => CpuidFeature[feature]);
  const kinds = Array.from({ length: info.opCount }, (_, index) => iced.OpCodeOperandKind[info.opKind(index)]);
  const isRequired = features.every((feature) => X86_64_V2.includes(feature));
  const isAllowed = isRequired || features.every((feature) => HARMLESS.includes(feature));
  const mnemonic = iced.Mnemonic[info.mnemonic];
  return [{ code, name: Code[code], mnemonic, info, kinds, features, isRequired, isAllowed }];
});

const FIRST_REGISTER = { r16: Register.AX, r32: Register.EAX, r64: Register.RAX };
const RSP = 4;

function pickRegister(random, kind, keepsRsp) {
  const family = kind.split('_')[0];
  // Mostly the first few, so that operands coincide and instructions feed one another.
  const below = (count) => random.below(random.below(2) ? 4 : count);
  if (family === 'xmm') return Register.XMM0 + below(16);
  if (family === 'mm') return Register.MM0 + below(8);
  if (family === 'sti') return Register.ST0 + below(8);
  if (family === 'seg') return Register.ES + below(6);
  const first = family === 'r8' ? Register.AL : FIRST_REGISTER[family];
  if (first === undefined) return Register[kind.toUpperCase()];
  const picked = first + below(family === 'r8' ? 20 : 16);
  return keepsRsp && iced.RegisterExt.fullRegister(picked) === Register.RSP ? first : picked;
}

/** Gives what a state needs to know, to aim the operand. */
function setMemory(random, instruction, kind, keepsRsp) {
  const memory = {
    base: RSP,
    index: -1,
    scale: 1,
    displacement: 16 * random.below(4),
    isNarrow: false,
    segmentBase: 0,
  };
  if (!keepsRsp) {
    memory.isNarrow = random.below(8) === 0;
    memory.segmentBase = random.below(8) === 0 ? GS_BASE : 0;
    memory.base = kind === 'mem_offs' || random.below(6) === 0 ? -1 : random.below(16);
    memory.displacement = random.pick([0, random.below(64) - 32, (random.below(2000) - 1000.5) * 2 ** 21]);
    const index = random.below(32);
    if (memory.base < 0) memory.displacement = randomAddress(random) - memory.segmentBase;
    else if (index < 16 && index !== RSP && index !== memory.base)
      [memory.index, memory.scale] = [index, 1 << random.below(4)];
  }
  const first = memory.isNarrow ? Register.EAX : Register.RAX;
  if (memory.base >= 0) instruction.memoryBase = first + memory.base;
  else if (kind !== 'mem_offs' && random.below(2))
    instruction.memoryBase = memory.isNarrow ? Register.EIP : Register.RIP;
  if (memory.index >= 0) instruction.memoryIndex = first + memory.index;
  if (memory.segmentBase) instruction.segmentPrefix = Register.GS;
  instruction.memoryIndexScale = memory.scale;
  instruction.memoryDisplacement = BigInt.asUintN(memory.isNarrow ? 32 : 64, BigInt(memory.displacement));
  instruction.memoryDisplSize = memory.base >= 0 ? 1 : memory.isNarrow ? 4 : 8;
  return memory;
}

const IMMEDIATES = {
  imm8: ['8', 8],
  imm8sex16: ['8to16', -8],
  imm8sex32: ['8to32', -8],
  imm8sex64: ['8to64', -8],
  imm16: ['16', 16],
  imm32: ['32', 32],
  imm32sex64: ['32to64', -32],
  imm64: ['64', 64],
};

function setImmediate(random, instruction, form, operand) {
  const [name, signedBits] =
    form.mnemonic === 'Enter' && operand === 1 ? ['8_2nd', 8] : IMMEDIATES[form.kinds[operand]];
  const bits = Math.abs(signedBits);
  const edge = random.pick([0n, 1n, -1n, 1n << BigInt(bits - 1), BigInt(random.below(34)), BigInt(random.below(66))]);
  let value = random.below(form.name.includes('xmm') ? 4 : 2) ? random.u64() : edge;
  if (/^(Ps[rl][la]|Palignr)/.test(form.name) && random.below(4))
    value = BigInt(random.below(random.pick([17, 34, 66])));
  // Not 4 or 0x80, which Linux may open for 32-bit programs.
  if (form.mnemonic === 'Int') value = BigInt(random.pick([3, 3, 0, 0x21, 0xff]));
  // The frame must be within the data, and a 16-bit double shift is undefined past its width.
  if (form.mnemonic === 'Enter') value &= 0xffn;
  if (/^Sh[lr]d_rm16/.test(form.name)) value &= 0xefn;
  value = signedBits < 0 ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value);
  instruction.setOpKind(operand, OpKind[`Immediate${name}`]);
  instruction[`immediate${name}`] = name.endsWith('64') ? value : Number(value);
}

const STRING_OPERANDS = { seg_rSI: ['Seg', 'SI'], es_rDI: ['ES', 'DI'], seg_rDI: ['Seg', 'DI'] };

function build(random, form, { usesMemory, keepsRsp }) {
  const instruction = new iced.Instruction();
  instruction.code = form.code;
  const isNarrow = random.below(4) === 0;
  let memory;
  form.kinds.forEach((kind, operand) => {
    if (kind in IMMEDIATES) return setImmediate(random, instruction, form, operand);
    if (kind === 'imm8_const_1') {
      instruction.setOpKind(operand, OpKind.Immediate8);
      instruction.immediate8 = 1;
    } else if (kind in STRING_OPERANDS) {
      const [segment, pointer] = STRING_OPERANDS[kind];
      instruction.setOpKind(operand, OpKind[`Memory${segment}${isNarrow ? 'E' : 'R'}${pointer}`]);
    } else if (kind === 'seg_rBX_al') {
      instruction.setOpKind(operand, OpKind.Memory);
      instruction.memoryBase = isNarrow ? Register.EBX : Register.RBX;
      instruction.memoryIndex = Register.AL;
    } else if (kind.startsWith('br64')) {
      instruction.setOpKind(operand, OpKind.NearBranch64);
      instruction.nearBranch64 = BigInt(CODE + random.pick([-100, -1, 20, 100]));
    } else if (kind.startsWith('mem') || (kind.includes('_or_mem') && usesMemory)) {
      instruction.setOpKind(operand, OpKind.Memory);
      memory = setMemory(random, instruction, kind, keepsRsp);
    } else {
      instruction.setOpRegister(operand, pickRegister(random, kind, keepsRsp) ?? Register.None);
    }
  });
  if (memory && form.info.canUseLockPrefix) instruction.hasLockPrefix = random.below(4) === 0;
  if (form.info.canUseRepPrefix && random.below(4)) {
    instruction[form.info.canUseRepnePrefix && random.below(2) ? 'hasRepnePrefix' : 'hasRepePrefix'] = true;
  }
  return { instruction, memory };
}

/** Undefined if the form has operands of a kind that this file cannot make. */
export function randomInstance(random, form, options, address = CODE) {
  for (let attempt = 0; attempt < 50; attempt++) {
    const { instruction, memory } = build(
      random,
      form,
      attempt < 25 ? options : { ...options, usesMemory: !options.usesMemory },
    );
    const encoder = new iced.Encoder(64);
    try {
      encoder.encode(instruction, BigInt(address));
      const bytes = encoder.takeBuffer();
      const decoder = new iced.Decoder(64, bytes, iced.DecoderOptions.None);
      decoder.ip = BigInt(address);
      const decoded = decoder.decode();
      decoder.free();
      if (decoded.code === form.code) return { form, bytes, memory, decoded };
    } catch {
      // Some operands cannot go together, such as ah and r8b.
    } finally {
      encoder.free();
      instruction.free();
    }
  }
  return undefined;
}
