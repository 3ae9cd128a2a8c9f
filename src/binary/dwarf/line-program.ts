import type { Reader } from '../reader';

export interface Row {
  start: number;
  /** The next greater address in the sequence. */
  end: number;
  file: number;
  line: number;
  column: number;
  isStatement: boolean;
  prologueEnd: boolean;
  discriminator: number;
}

export interface LineParameters {
  readonly instructionLength: number;
  readonly defaultIsStatement: boolean;
  readonly lineBase: number;
  readonly lineRange: number;
  readonly opcodeBase: number;
  readonly operandCounts: Uint8Array;
}

const Standard = {
  extended: 0,
  copy: 1,
  advancePc: 2,
  advanceLine: 3,
  setFile: 4,
  setColumn: 5,
  negateStatement: 6,
  constAddPc: 8,
  fixedAdvancePc: 9,
  setPrologueEnd: 10,
};
const Extended = { endSequence: 1, setAddress: 2, setDiscriminator: 4 };

/** Runs the state machine of DWARF 5, section 6.2. No sequence is empty. */
export function runLineProgram(code: Reader, parameters: LineParameters): Row[][] {
  const { instructionLength, defaultIsStatement, lineBase, lineRange, opcodeBase, operandCounts } = parameters;
  const initial = (): Row => ({
    start: 0,
    end: 0,
    file: 1,
    line: 1,
    column: 0,
    isStatement: defaultIsStatement,
    prologueEnd: false,
    discriminator: 0,
  });
  const sequences: Row[][] = [];
  let rows: Row[] = [];
  let state = initial();

  const advance = (special: number): void => {
    state.start += Math.floor((special - opcodeBase) / lineRange) * instructionLength;
  };
  const emit = (): void => {
    // Spelt out, as a spread is several times slower here.
    const { start, file, line, column, isStatement, prologueEnd, discriminator } = state;
    rows.push({ start, end: start, file, line, column, isStatement, prologueEnd, discriminator });
    state.prologueEnd = false;
    state.discriminator = 0;
  };
  const extended = (operation: Reader): void => {
    const opcode = operation.u8();
    if (opcode === Extended.setAddress) state.start = operation.u64();
    else if (opcode === Extended.setDiscriminator) state.discriminator = operation.uleb();
    else if (opcode === Extended.endSequence) {
      sequences.push(closeSequence(rows, state.start));
      rows = [];
      state = initial();
    }
  };

  while (!code.atEnd) {
    const opcode = code.u8();
    if (opcode >= opcodeBase) {
      advance(opcode);
      state.line += lineBase + ((opcode - opcodeBase) % lineRange);
      emit();
    } else if (opcode === Standard.extended) extended(code.take(code.uleb()));
    else if (opcode === Standard.copy) emit();
    else if (opcode === Standard.advancePc) state.start += code.uleb() * instructionLength;
    else if (opcode === Standard.advanceLine) state.line += code.sleb();
    else if (opcode === Standard.setFile) state.file = code.uleb();
    else if (opcode === Standard.setColumn) state.column = code.uleb();
    else if (opcode === Standard.negateStatement) state.isStatement = !state.isStatement;
    else if (opcode === Standard.constAddPc) advance(255);
    else if (opcode === Standard.fixedAdvancePc) state.start += code.u16();
    else if (opcode === Standard.setPrologueEnd) state.prologueEnd = true;
    else for (let i = 0; i < operandCounts[opcode - 1]; i++) code.uleb();
  }
  return sequences.filter((sequence) => sequence.length > 0);
}

/** Gives each row its end. Rows at the very end cover no code, and their address is another function's. */
function closeSequence(rows: Row[], end: number): Row[] {
  while (rows.length > 0 && rows[rows.length - 1].start >= end) rows.pop();
  for (let i = rows.length - 1, next = end; i >= 0; next = rows[i--].start) {
    if (rows[i].start < next) end = next;
    rows[i].end = end;
  }
  return rows;
}
