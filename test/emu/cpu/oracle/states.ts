/** Random states for instructions to start in. */
import * as iced from 'iced-x86';
import { Reg } from '../../../../src/emu/cpu/registers';
import { RANGE_EXCEPTIONS, TRANSCENDENTAL } from './comparison';
import { At, CODE, RECORD_SIZE, register, setRegister, WINDOW, WINDOW_END, WINDOW_SIZE } from './record';
import { type Flavour, type Pools, randomInteger } from './values';

/** Leaves room for what is reached from it, such as a stack frame. Some are misaligned, and some fault. */
export function randomAddress(random) {
  const chance = random.below(32);
  if (chance < 2) return WINDOW_END - random.below(20);
  if (chance < 3) return random.pick([WINDOW_END + 4096, WINDOW_END + 4094, 64]);
  return WINDOW + 320 + random.below(12) * 16 + (chance < 7 ? random.below(16) : 0);
}

function flavoursOf({ form, decoded }): [xmm: Flavour, data: Flavour] {
  const source =
    /^Cvtt?(..)2/.exec(form.mnemonic)?.[1] ?? (/^P|^Cvt/.test(form.mnemonic) ? '' : form.mnemonic.slice(-2));
  if (/^Pcmp.str/.test(form.name) || decoded.isStringInstruction) return ['text', 'text'];
  if (/^[sp][sd]$/.test(source) && form.name.includes('xmm'))
    return source[1] === 's' ? ['single', 'single'] : ['double', 'double'];
  const memorySize = iced.MemorySize[decoded.memorySize];
  return [
    'integer',
    { Float32: 'single', Float64: 'double', Float80: 'extended', Bcd: 'decimal' }[memorySize] ?? 'integer',
  ];
}

function randomMxcsr(random) {
  const sometimes = (bits) => (random.below(6) ? 0 : bits & random.below(0x10000));
  return (
    (0x1f80 ^ sometimes(0x1f80)) | sometimes(0x6000) | sometimes(0x8040) | sometimes(0x1f) | (random.below(2) << 5)
  );
}

function setX87(random, record, alwaysMasked) {
  const unmasked = random.below(5) ? 0 : random.below(0x40) & ~alwaysMasked;
  const control = (0x7f & ~unmasked) | (random.pick([3, 3, 3, 2, 0]) << 8) | (random.pick([0, 0, 0, 1, 2, 3]) << 10);
  const raised = random.below(3) ? 0 : random.below(0x40) & (random.below(6) ? ~unmasked : -1);
  const status = (random.below(0x8000) & 0x7f00) | raised | (raised & unmasked ? 0x8080 : 0);
  const byDepth = random.below(6) ? 0x7f : random.pick([0, 1, 0xff, random.below(256)]);
  record.writeUInt16LE(control, At.control);
  record.writeUInt16LE(status, At.status);
  record[At.tags] = (byDepth * 0x101) >> (8 - ((status >> 11) & 7));
  for (let index = 0; index < 8; index++) record.fill(0, At.x87 + index * 16 + 10, At.x87 + index * 16 + 16);
}

function aim(random, record, { base, index, scale, displacement, isNarrow, segmentBase }) {
  if (base < 0) return displacement + segmentBase;
  const address = randomAddress(random);
  // Linux cannot return into a case whose rsp is not canonical.
  const isTame = base === Reg.rsp;
  if (isTame && index >= 0) setRegister(record, index, random.below(4));
  const scaled = index < 0 ? 0n : register(record, index) * BigInt(scale);
  const ignored = isNarrow && !isTame ? random.u64() << 32n : 0n;
  const isNonCanonical = !isTame && random.below(100) === 0;
  setRegister(
    record,
    base,
    BigInt(address - displacement - segmentBase) - scaled + ignored + (isNonCanonical ? 1n << 60n : 0n),
  );
  return address;
}

function operandRegister({ decoded }, operand) {
  return iced.RegisterExt.fullRegister(decoded.opRegister(operand)) - iced.Register.RAX;
}

const pointAtData =
  (...registers) =>
  (random, record) => {
    for (const index of registers) setRegister(record, index, randomAddress(random));
  };

/** fyl2xp1 is defined only for a small st(0). */
function keepWithinDomain(random, record) {
  const top = record.readUInt16LE(At.x87 + 8);
  const exponent = top & 0x7fff;
  if (exponent > 0x3ffc && exponent < 0x7fff)
    record.writeUInt16LE(top - exponent + 0x3ffc - random.below(3), At.x87 + 8);
}

/** What some forms need of their registers, to do anything but fault, or to stay defined and within the data. */
const REGISTER_NEEDS: [RegExp, (random, record, instance) => void][] = [
  [/^(Leave|Enter)/, pointAtData(Reg.rbp)],
  [/^Fyl2xp1/, keepWithinDomain],
  [/^Xlat/, pointAtData(Reg.rbx)],
  [/^Maskmov/, (random, record) => setRegister(record, Reg.rdi, WINDOW + random.below(WINDOW_SIZE - 16))],
  [/^(Movs|Cmps|Stos|Lods|Scas)[bwdq]_(m|[ARE]+[LX])/, pointAtData(Reg.rsi, Reg.rdi)],
  [
    /^(Movs|Cmps|Stos|Lods|Scas|Loop|J.cxz)/,
    (random, record) => setRegister(record, Reg.rcx, random.pick([0, 1, 2, 9])),
  ],
  [/^(Loop|J.cxz)/, (random, record) => record.writeUInt32LE(random.below(2), At.general + Reg.rcx * 8 + 4)],
  [/^I?[dD]iv_/, (random, record) => random.below(3) && setRegister(record, Reg.rdx, random.pick([0, 0, -1, 1]))],
  [
    /^Pcmpestr/,
    (random, record) =>
      [Reg.rax, Reg.rdx].map((index) => random.below(5) && setRegister(record, index, random.below(36) - 18)),
  ],
  [
    /^Bt.?_rm\d+_r/,
    (random, record, instance) =>
      instance.memory && setRegister(record, operandRegister(instance, 1), random.below(1024) - 512),
  ],
  [
    /^(Jmp|Call)_rm/,
    (_, record, instance) => instance.memory || setRegister(record, operandRegister(instance, 0), CODE + 99),
  ],
];

const inData = (address, size) => address >= WINDOW && address + size <= WINDOW_END;
const dataOffset = (address) => At.data + address - WINDOW;

function fillData(record, address, value) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt(value));
  if (inData(address, 1)) bytes.copy(record, dataOffset(address), 0, Math.min(8, WINDOW_END - address));
}

/** The same for memory, given the operand's address. */
const DATA_NEEDS: [RegExp, (random, record, address) => void][] = [
  [/^(Jmp|Call)_rm/, (_, record, address) => fillData(record, address, CODE + 99)],
  [/^Ret/, (_, record) => fillData(record, Number(register(record, Reg.rsp)), CODE + 99)],
  // The trap, nested-task, alignment and identification flags would outlive the case.
  [/^Popf/, (random, record) => fillData(record, Number(register(record, Reg.rsp)), random.u64() & ~0x244100n)],
  [
    /^Ldmxcsr/,
    (random, record, address) => fillData(record, address, random.below(0x10000) | (random.below(4) ? 0 : 1 << 20)),
  ],
  [/^Sh[lr]d_rm16.*CL/, (_, record) => (record[At.general + Reg.rcx * 8] &= 0xef)],
  [/^Psr?l?[la][wdq]_.?mm_.?mmm/, setShiftCounts],
  [/^Cmpxchg/, makeEqual],
  [
    /^Fxrstor/,
    (random, record, address) => {
      if (inData(address, 512))
        record.writeUInt32LE(randomMxcsr(random) | (random.below(8) ? 0 : 1 << 20), dataOffset(address) + 24);
    },
  ],
];

function setShiftCounts(random, record, address) {
  fillData(record, address, random.below(70));
  for (let at = At.x87; at < At.xmm + 256; at += 16)
    if (random.below(2)) record.writeBigUInt64LE(BigInt(random.below(40)), at);
}

function makeEqual(random, record, address) {
  if (random.below(2)) return;
  const [low, high] = [register(record, Reg.rax), register(record, Reg.rdx)];
  const isPairOfDwords = random.below(3) === 0;
  fillData(record, address, isPairOfDwords ? BigInt.asUintN(64, (high << 32n) | (low & 0xffffffffn)) : low);
  fillData(record, address + 8, high);
}

/** For code that begins with the first instance. The rest of a sequence address memory from rsp. */
export function randomState(random, pools: Pools, code, instances) {
  const record = Buffer.alloc(RECORD_SIZE);
  const [xmm, data] = flavoursOf(random.pick(instances));
  const isTame = random.below(3) === 0;
  pools.fill(record, At.x87, 128, instances[0].form.name.startsWith('F') ? 'extended' : xmm, isTame);
  pools.fill(record, At.xmm, 256, xmm, isTame);
  pools.fill(record, At.data, WINDOW_SIZE, data, isTame);
  pools.fill(record, At.general, 128, 'integer', false);
  for (const index of [Reg.rax, Reg.rcx, Reg.rdx, Reg.rbx]) setRegister(record, index, randomInteger(random));
  setRegister(record, Reg.rsp, randomAddress(random));
  record.writeUInt32LE(CODE, At.rip);
  record.writeUInt32LE((random.below(0x1000) & 0xcd5) | 0x202, At.rflags);
  record.writeUInt32LE(randomMxcsr(random), At.mxcsr);
  // A last place can decide whether a transcendental underflows or overflows.
  setX87(random, record, TRANSCENDENTAL.test(instances[0].form.name) ? RANGE_EXCEPTIONS : 0);
  record.set(code, At.code);

  const [first] = instances;

  for (const [names, meet] of REGISTER_NEEDS) if (names.test(first.form.name)) meet(random, record, first);
  const address = first.memory ? aim(random, record, first.memory) : 0;
  for (const [names, meet] of DATA_NEEDS) if (names.test(first.form.name)) meet(random, record, address);
  return { record, address };
}
