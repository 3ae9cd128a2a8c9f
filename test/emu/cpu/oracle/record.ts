/** A record is a Buffer with the whole state of one case, before or after it runs. harness.c has the same layout. */
export const CODE = 0x30000800;
export const CODE_SIZE = 128;
/** The data. A read-only page follows it, in another of the emulator's chunks. */
export const WINDOW_SIZE = 1024;
export const WINDOW_END = 0x20000000;
export const WINDOW = WINDOW_END - WINDOW_SIZE;
export const GS_BASE = 0x1000;
export const INT3 = 0xcc;

export const At = {
  general: 0,
  rip: 128,
  rflags: 136,
  trap: 144,
  signalCode: 148,
  address: 152,
  control: 160,
  status: 162,
  tags: 164,
  mxcsr: 184,
  x87: 192,
  xmm: 320,
  data: 672,
  code: 672 + WINDOW_SIZE,
};
export const RECORD_SIZE = At.code + CODE_SIZE;

export const Trap = {
  divide: 0,
  debug: 1,
  breakpoint: 3,
  overflow: 4,
  invalid: 6,
  stack: 12,
  protection: 13,
  page: 14,
  x87: 16,
  simd: 19,
};

export const register = (record, index) => record.readBigUInt64LE(At.general + index * 8);
export const setRegister = (record, index, value) =>
  record.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), At.general + index * 8);

/** Little-endian, of any size. */
export const integerAt = (record, offset, size) =>
  BigInt(
    `0x${Buffer.from(record.subarray(offset, offset + size))
      .reverse()
      .toString('hex')}`,
  );

export function setIntegerAt(record, offset, size, value) {
  for (let index = 0; index < size; index++, value >>= 8n) record[offset + index] = Number(value & 0xffn);
}
