/** Compares what the processor and the emulator made of one state, wherever the manuals define it. */
import * as iced from 'iced-x86';
import { GENERAL_REGISTERS, Reg } from '../../../../src/emu/cpu/registers';
import { At, integerAt, register, Trap, WINDOW, WINDOW_SIZE } from './record';

const { RflagsBits } = iced;
const RFLAGS_BITS = { CF: 1, PF: 4, AF: 0x10, ZF: 0x40, SF: 0x80, DF: 0x400, OF: 0x800 };
const STATUS_BITS = { C0: 0x100, C1: 0x200, C2: 0x400, C3: 0x4000 };
const DENORMAL_FLAG = 2;
/** Overflow and underflow. */
export const RANGE_EXCEPTIONS = 0x18;

const bitsOf = (names, flags) =>
  Object.keys(names).reduce((bits, name) => bits | (flags & RflagsBits[name] ? names[name] : 0), 0);

const numbered = (count, name, first, stride, size) =>
  Array.from({ length: count }, (_, index) => ({ name: name(index), offset: first + index * stride, size }));

const FIELDS = [
  ...numbered(16, (index) => GENERAL_REGISTERS[index], At.general, 8, 8),
  ...Object.entries({
    rip: 8,
    rflags: 4,
    trap: 4,
    signalCode: 4,
    address: 8,
    control: 2,
    status: 2,
    tags: 1,
    mxcsr: 4,
  }).map(([name, size]) => ({ name, offset: At[name], size })),
  ...numbered(8, (index) => `st${index}`, At.x87, 16, 10),
  ...numbered(16, (index) => `xmm${index}`, At.xmm, 16, 16),
  ...numbered(WINDOW_SIZE / 16, (index) => `[${(WINDOW + index * 16).toString(16)}]`, At.data, 16, 16),
];

/** The flags that an instruction may leave undefined, as iced-x86's bits. Its tables do not know of counts. */
export function undefinedFlags({ form, decoded }, before?) {
  const width = Number(/^S(?:hl|hr|al)_rm(8|16)_/.exec(form.name)?.[1]);
  const count = form.name.endsWith('CL')
    ? Number(before ? register(before, Reg.rcx) & 31n : 31)
    : decoded.immediate8 & 31;
  return decoded.rflagsUndefined | (count >= width ? RflagsBits.CF : 0);
}

/** Where the addresses of the last x87 instruction and its operand are stored, which the emulator does not keep. */
const POINTERS = [
  [
    /^Fxsave/,
    [
      [6, 24],
      [28, 32],
    ],
  ],
  [/^Fn(save_m108|stenv_m28)/, [[12, 26]]],
  [/^Fn(save_m94|stenv_m14)/, [[6, 14]]],
] as const;

/** Estimates are each maker's own: the manuals promise only this relative error. */
function forgiveEstimates(expected, actual) {
  for (let at = At.xmm; at < At.xmm + 256; at += 4) {
    const ratio = expected.readFloatLE(at) / actual.readFloatLE(at);
    const isAtUnderflow = [expected, actual].every((record) => Math.abs(record.readFloatLE(at)) < 1.001 * 2 ** -126);
    if (Math.abs(ratio - 1) <= 1.5 * 2 ** -12 || isAtUnderflow) actual.copy(expected, at, at, at + 4);
  }
}

function forgiveLastPlace(expected, actual) {
  const rank = (record, at) => {
    const exponent = BigInt(record.readUInt16LE(at + 8));
    return (exponent << 63n) + (record.readBigUInt64LE(at) & ((1n << 63n) - 1n));
  };
  for (const at of [At.x87, At.x87 + 16]) {
    if (![1n, -1n].includes(rank(expected, at) - rank(actual, at))) continue;
    actual.copy(expected, at, at, at + 10);
    for (const result of [expected, actual]) result[At.status] &= ~RANGE_EXCEPTIONS;
  }
}

export const TRANSCENDENTAL = /^F(sin|cos|sincos|ptan|patan|2xm1|yl2x|yl2xp1)$/;

/** Changes both records, so that they are equal if they agree. */
function normalize({ instances, unknownFlags }, { record, address }, expected, actual) {
  const { name } = instances[0].form;
  const trap = expected.readUInt32LE(At.trap);
  const kind = { [Trap.stack]: Trap.protection, [Trap.x87]: Trap.simd, [Trap.debug]: Trap.breakpoint }[trap] ?? trap;
  expected.writeUInt32LE(kind, At.trap);
  let unknown = unknownFlags(record, kind !== Trap.breakpoint);
  if (TRANSCENDENTAL.test(name)) unknown |= RflagsBits.C1;
  if (!(actual[At.mxcsr] & DENORMAL_FLAG) && record[At.mxcsr + 1] & 1) expected[At.mxcsr] &= ~DENORMAL_FLAG;
  for (const result of [expected, actual]) {
    result.writeUInt32LE(result.readUInt32LE(At.rflags) & bitsOf(RFLAGS_BITS, ~unknown), At.rflags);
    result.writeUInt16LE(result.readUInt16LE(At.status) & ~bitsOf(STATUS_BITS, unknown), At.status);
    if (kind !== Trap.simd) result.fill(0, At.signalCode, At.address);
    if (kind !== Trap.page) result.fill(0, At.address, At.control);
    result
      .fill(0, At.tags + 1, At.mxcsr)
      .fill(0, At.mxcsr + 4, At.x87)
      .fill(0, At.xmm + 256, At.data);
    // Of enter's many accesses, the emulator checks all first, and a processor makes them one by one.
    if (/^Enter/.test(name) && kind === Trap.page) result.fill(0, At.data).fill(0, At.address, At.control);
    // Which byte of a long operand faults first is up to the processor.
    if (name.startsWith('F')) result.writeUInt16LE(result.readUInt16LE(At.address) & 0xf000, At.address);
    for (const [start, end] of POINTERS.find(([names]) => names.test(name))?.[1] ?? []) {
      const offset = At.data + address - WINDOW;
      if (offset >= At.data && offset + end <= At.code) result.fill(0, offset + start, offset + end);
    }
  }
  if (/^R(cp|sqrt)/.test(name)) forgiveEstimates(expected, actual);
  if (TRANSCENDENTAL.test(name)) forgiveLastPlace(expected, actual);
}

/** Undefined if they agree. */
export function difference(program, state, native, actual) {
  const expected = Buffer.from(native.subarray(0, At.code));
  normalize(program, state, expected, actual);
  if (expected.equals(actual)) return undefined;
  const show = (record, { offset, size }) =>
    integerAt(record, offset, size)
      .toString(16)
      .padStart(size * 2, '0');
  const different = FIELDS.filter((field) => show(expected, field) !== show(actual, field));
  if (different.length === 0) return undefined;

  const text = program.instances.map(({ decoded }) => decoded.toString()).join('; ');
  const isFloat = /^f|mm/.test(text);
  const isInput = ({ name, offset }) =>
    text.replace(/[()]/g, '').replace(/\bmm/g, 'st').includes(name) ||
    (isFloat ? /^(control|status|tags|mxcsr)$/.test(name) : /^(rflags|r[acd]x)$/.test(name)) ||
    (text.startsWith('f') && /^st[01]/.test(name)) ||
    (offset >= At.data && offset - At.data === ((state.address - WINDOW) & -16));
  return [
    `${text} (${program.instances[0].form.name}, operand at ${state.address.toString(16)})`,
    `  from ${FIELDS.filter(isInput)
      .map((field) => `${field.name}=${show(state.record, field)}`)
      .join(' ')}`,
    ...different
      .slice(0, 5)
      .map((field) => `  ${field.name}: processor ${show(expected, field)}, emulator ${show(actual, field)}`),
  ].join('\n');
}
