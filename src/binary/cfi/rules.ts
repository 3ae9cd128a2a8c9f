import type { Reader } from '../reader';
import { readPointer, type Fde } from './entries';

/** How to recover one of the caller's registers (DWARF 5, section 6.4.1). Offsets are from the CFA. */
export type RegisterRule =
  | { readonly kind: 'undefined' | 'same' }
  | { readonly kind: 'savedAtOffset' | 'isOffset'; readonly offset: number }
  | { readonly kind: 'inRegister'; readonly register: number }
  | { readonly kind: 'savedAtExpression' | 'isExpression'; readonly expression: Reader };

/** The rules at one address. */
export interface FrameRules {
  /** `expression` if there is one, and otherwise `register` plus `offset`. */
  cfa: { readonly register: number; readonly offset: number; readonly expression?: Reader };
  registers: Map<number, RegisterRule>;
}

const Packed = { advance: 1, offset: 2, restore: 3 };
const Cfa = {
  nop: 0x00,
  setLocation: 0x01,
  advance1: 0x02,
  advance2: 0x03,
  advance4: 0x04,
  offset: 0x05,
  restore: 0x06,
  undefined: 0x07,
  same: 0x08,
  register: 0x09,
  remember: 0x0a,
  recall: 0x0b,
  define: 0x0c,
  defineRegister: 0x0d,
  defineOffset: 0x0e,
  defineExpression: 0x0f,
  expression: 0x10,
  signedOffset: 0x11,
  defineSigned: 0x12,
  defineSignedOffset: 0x13,
  valueOffset: 0x14,
  signedValueOffset: 0x15,
  valueExpression: 0x16,
  argumentsSize: 0x2e,
  negativeOffset: 0x2f,
};
const MAX_REMEMBERED = 1000;
/** Past the last register that the psABI numbers. */
const REGISTER_LIMIT = 256;

export function rulesAt(fde: Fde, address: number): FrameRules {
  const program = new FrameProgram(fde);
  program.run(fde.cie.instructions, Infinity);
  program.initial = new Map(program.rules.registers);
  program.run(fde.instructions, address);
  return program.rules;
}

class FrameProgram {
  rules: FrameRules = { cfa: { register: -1, offset: 0 }, registers: new Map() };
  initial = new Map<number, RegisterRule>();
  private readonly remembered: FrameRules[] = [];

  constructor(private readonly fde: Fde) {}

  run(instructions: Reader, until: number): void {
    const { cie, start, base } = this.fde;
    const code = instructions.at(instructions.offset);
    for (let location = start; !code.atEnd && location <= until;) {
      const op = code.u8();
      const operand = op & 0x3f;
      if (op >> 6 === Packed.advance) location += operand * cie.codeAlignment;
      else if (op >> 6 === Packed.offset) this.rules.registers.set(operand, this.registerRule(Cfa.offset, code));
      else if (op >> 6 === Packed.restore) this.restore(operand);
      else if (op === Cfa.advance1) location += code.u8() * cie.codeAlignment;
      else if (op === Cfa.advance2) location += code.u16() * cie.codeAlignment;
      else if (op === Cfa.advance4) location += code.u32() * cie.codeAlignment;
      else if (op === Cfa.setLocation) location = readPointer(code, cie.pointerEncoding, base);
      else if (op === Cfa.argumentsSize) code.uleb();
      else if (op === Cfa.restore) this.restore(code.uleb());
      else if (op === Cfa.remember) this.remember(code);
      else if (op === Cfa.recall) this.rules = this.remembered.pop() ?? code.fail('it restores a state never saved');
      else if (op !== Cfa.nop && !this.defineCfa(op, code)) {
        const register = code.uleb();
        if (register >= REGISTER_LIMIT) code.fail(`it names the unknown register ${register}`);
        this.rules.registers.set(register, this.registerRule(op, code));
      }
    }
  }

  private remember(code: Reader): void {
    if (this.remembered.length >= MAX_REMEMBERED) code.fail('it saves too many states');
    this.remembered.push({ cfa: this.rules.cfa, registers: new Map(this.rules.registers) });
  }

  private restore(register: number): void {
    const rule = this.initial.get(register);
    if (rule) this.rules.registers.set(register, rule);
    else this.rules.registers.delete(register);
  }

  private defineCfa(op: number, code: Reader): boolean {
    const { rules } = this;
    const { dataAlignment } = this.fde.cie;
    if (op === Cfa.define) rules.cfa = { register: code.uleb(), offset: code.uleb() };
    else if (op === Cfa.defineSigned) rules.cfa = { register: code.uleb(), offset: code.sleb() * dataAlignment };
    else if (op === Cfa.defineRegister) rules.cfa = { register: code.uleb(), offset: rules.cfa.offset };
    else if (op === Cfa.defineOffset) rules.cfa = { ...rules.cfa, offset: code.uleb() };
    else if (op === Cfa.defineSignedOffset) rules.cfa = { ...rules.cfa, offset: code.sleb() * dataAlignment };
    else if (op === Cfa.defineExpression) rules.cfa = { ...rules.cfa, expression: code.take(code.uleb()) };
    else return false;
    return true;
  }

  private registerRule(op: number, code: Reader): RegisterRule {
    const { dataAlignment } = this.fde.cie;
    switch (op) {
      case Cfa.undefined:
        return { kind: 'undefined' };
      case Cfa.same:
        return { kind: 'same' };
      case Cfa.register:
        return { kind: 'inRegister', register: code.uleb() };
      case Cfa.offset:
        return { kind: 'savedAtOffset', offset: code.uleb() * dataAlignment };
      case Cfa.signedOffset:
        return { kind: 'savedAtOffset', offset: code.sleb() * dataAlignment };
      case Cfa.negativeOffset:
        return { kind: 'savedAtOffset', offset: -code.uleb() * dataAlignment };
      case Cfa.valueOffset:
        return { kind: 'isOffset', offset: code.uleb() * dataAlignment };
      case Cfa.signedValueOffset:
        return { kind: 'isOffset', offset: code.sleb() * dataAlignment };
      case Cfa.expression:
        return { kind: 'savedAtExpression', expression: code.take(code.uleb()) };
      case Cfa.valueExpression:
        return { kind: 'isExpression', expression: code.take(code.uleb()) };
      default:
        return code.fail(`it uses the unknown call-frame instruction ${op}`);
    }
  }
}
