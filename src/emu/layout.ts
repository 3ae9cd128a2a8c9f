/**
 * Where everything lives in the one WebAssembly memory. Translated code and TypeScript both use these offsets.
 * Tables are sparse: the host backs only the pages that are touched.
 */
const KIB = 1024;
const MIB = 1024 * KIB;

/** One kernel thread's state. A context switch copies these bytes, and nothing else. */
export const State = {
  /** 16 registers of 8 bytes, in encoding order. */
  general: 0,
  rip: 128,
  /** The last operation that set flags, and its operands: see cpu/flag-bits.ts. */
  flagOperation: 136,
  flagLeft: 144,
  flagRight: 152,
  flagStepResult: 160,
  /** The bits of rflags that arithmetic leaves alone: DF, AC and ID. */
  controlFlags: 168,
  fsBase: 176,
  gsBase: 184,
  /** Address of the instruction that loaded rsp, until control is next transferred; otherwise 0. */
  stackLoadAddress: 192,
  stackBeforeLoad: 200,
  /** Tearing down a frame counts as a load only if it lands outside these. A size of 0 means that it never does. */
  stackLow: 208,
  stackSize: 216,
  /** 16 registers, rip, and the word at rsp, as they were at the last snapshot point. */
  snapshot: 224,
  snapshotPc: 224 + 128,
  snapshotReturn: 224 + 136,
  /** 512 bytes laid out as FXSAVE64 writes them. */
  floatingPoint: 368,
  mxcsr: 368 + 24,
  x87: 368 + 32,
  xmm: 368 + 160,
  /** A frame that grows past this is reported. 0 for none. */
  stackLimit: 880,
  /** The x87 control word and MXCSR, two bytes each, as they were at the last snapshot point. */
  snapshotControl: 888,
  size: 896,
} as const;

/** How translated code and TypeScript talk within one run. */
export const Run = {
  /** The entry code of the region that runs or last ran, and the site that it left through. */
  entryCode: 900,
  exitSite: 904,
  /** How many more pages the guest may touch. */
  pagesLeft: 908,
  /** Bytes of `Trace` in use. */
  traceLength: 920,
  /** `WATCHED_RANGES` pairs of a start and an end, which between them cover every watch. */
  watched: 928,
  /** 1 KiB for passing operands to call-outs. */
  scratch: 1024,
  /** Stands in for an access that straddles two chunks. */
  bounce: 2048,
} as const;

/** What translated code needs to repeat a switch unaided, and the list of those that it has: see jit/relay.ts. */
export const Relay = {
  /** 1 while the running stack has a seat, whose offset from the first is `running`. Any call-out clears it. */
  isOpen: 4096,
  running: 4100,
  length: 4104,
  /** The register that points at the context to save in, as an offset in the snapshot. */
  contextOffset: 4108,
  /** The routine's first instruction, and its load of rsp. The first is 0 when the seats are out of date. */
  entry: 4112,
  load: 4120,
  /** It lands with rsp this far below the frame's, at `label`, or at the frame's own pc if that is 0. */
  gap: 4128,
  label: 4136,
  /** 32 bits each of the seat that was gone to, and of the budget that was left. */
  entries: 4160,
  entrySize: 8,
  capacity: 4096,
} as const;

/** The accesses that the timing model has not yet seen: see jit/access-trace.ts. */
export const Trace = { start: 512 * KIB, size: 512 * KIB } as const;

export const WATCHED_RANGES = 4;

export const PAGE_BITS = 12;
export const PAGE_SIZE = 1 << PAGE_BITS;
/** Guest memory is backed in aligned chunks, so neighbouring pages are nearly always neighbours on the host. */
export const CHUNK_BITS = 21;
export const CHUNK_SIZE = 1 << CHUNK_BITS;
export const PAGES_PER_CHUNK = CHUNK_SIZE / PAGE_SIZE;
export const ADDRESS_LIMIT = 2 ** 47;

/** Direct-mapped. An entry is the guest page's address, then what to add to an address to get its host offset. */
export const Tlb = { read: 1 * MIB, write: 2 * MIB, entries: 1 << 16, entrySize: 16 } as const;

/** Two-way. An entry is rip, then 32 bits each of entry code and of the budget that it needs. */
export const JumpCache = { start: 3 * MIB, sets: 1 << 15, entrySize: 16, code: 8, need: 12 } as const;
/** An entry code is a function's index in the table, shifted by this, plus the number of one of its entries. */
export const ENTRY_BITS = 12;

/**
 * Two levels lead from an address to its chunk: `root` has a 32-bit offset of a directory for each 16 GiB, and a
 * directory has a 32-bit chunk number for each chunk. Chunk N is at host offset N * CHUNK_SIZE; 0 is none.
 */
export const PageTable = {
  root: 64 * KIB,
  directoryBits: 13,
  directories: 4 * MIB,
  directoriesEnd: 12 * MIB,
  /** One byte of PageFlag for each host page. */
  flags: 12 * MIB,
} as const;

export const PageFlag = {
  read: 1,
  write: 2,
  execute: 4,
  /** Holds translated code, which a write must invalidate. */
  code: 8,
  watchRead: 16,
  watchWrite: 32,
  /** May hold something other than zeros. */
  touched: 64,
  /** Unchanged since the last checkpoint, which needs a copy before it is written. */
  shared: 128,
} as const;

/**
 * A block's profile: times run, times entered from the dispatcher, indirect transfers that missed both remembered
 * targets, and those two targets.
 */
export const Profile = {
  start: 16 * MIB,
  slots: 1 << 18,
  size: 32,
  count: 0,
  entries: 4,
  misses: 8,
  targets: 16,
} as const;

/** A frame that waits in a switch routine. */
export const Seat = {
  start: Profile.start + Profile.slots * Profile.size,
  count: 1 << 16,
  size: 128,
  sp: 0,
  pc: 8,
  /** In the order of `CALLEE_SAVED`. */
  registers: 16,
  context: 64,
  /** Laid out as `State.snapshotControl`. */
  control: 72,
  isParked: 76,
  /** For `State.stackLow` and `State.stackSize`. */
  bounds: 80,
  limit: 96,
} as const;

export const FIRST_CHUNK = (Seat.start + Seat.count * Seat.size) / CHUNK_SIZE;
