import { State } from '../../layout';
import { at, i32, i64, type I64, load, type Size } from '../../wasm/expression';
import { cpuid } from '../cpuid';
import type { Fault } from '../exit';
import { ARITHMETIC_FLAGS, CONTROL_FLAGS, DIRECTION_BIT, FIXED_FLAGS, FlagBit, FlagSource } from '../flag-bits';
import { Reg } from '../registers';
import type { CallOut, Semantics, SemanticsTable, Translation } from '../translation';
import { pop, push } from './stack';

const CONTROL = at(State.controlFlags);
const OVERFLOW = 1 << FlagBit.overflow;

function rflags(t: Translation): I64 {
  return t.flags.bits().or(load(4, CONTROL)).or(FIXED_FLAGS);
}

function popFlags(size: Size): Semantics {
  return (t) => {
    const value = pop(t, size);
    const kept = size === 2 ? load(4, CONTROL).and(-0x10000) : 0;
    t.code.store(4, CONTROL, value.and(CONTROL_FLAGS).or(kept));
    t.flags.record(FlagSource.explicit, 8, value.and(ARITHMETIC_FLAGS));
  };
}

function systemCall(t: Translation): void {
  t.setRegister(Reg.r11, rflags(t));
  t.setRegister(Reg.rcx, i64(t.instruction.next));
  t.leave({ kind: 'syscall' }, 'after');
}

function raise(fault: Fault, position: 'before' | 'after'): Semantics {
  return (t) => t.leave({ kind: 'fault', fault }, position);
}

const readTimeStamp: CallOut = (registers, { timeStamp }) => {
  registers.set(Reg.rax, BigInt(timeStamp % 2 ** 32));
  registers.set(Reg.rdx, BigInt(Math.floor(timeStamp / 2 ** 32)));
};

const invalid = raise({ kind: 'invalid-opcode' }, 'before');

const trap = raise({ kind: 'breakpoint-trap' }, 'after');
const privileged = raise({ kind: 'protection', reason: 'privileged' }, 'before');

/** As on a kernel with no 32-bit system calls, only the breakpoint's gate is open. */
function interrupt(t: Translation): void {
  (t.read(0).offset === 3 ? trap : privileged)(t);
}

/** Hints, fences, and control-flow protection, which is off. */
// prettier-ignore
const WITHOUT_EFFECT = [
  'Nop', 'Reservednop', 'Pause', 'Endbr32', 'Endbr64', 'Rdsspd', 'Rdsspq', 'Lfence', 'Sfence', 'Mfence',
];
const PREFETCHES = ['Prefetch', 'Prefetchw', 'Prefetchnta', 'Prefetcht0', 'Prefetcht1', 'Prefetcht2'];

export const system: SemanticsTable = {
  ...Object.fromEntries(WITHOUT_EFFECT.map((mnemonic) => [mnemonic, () => {}])),
  ...Object.fromEntries(PREFETCHES.map((mnemonic) => [mnemonic, (t: Translation) => t.prefetch()])),
  Clflush: (t) => t.access(t.address(0), 1, 'read'),

  Clc: (t) => t.flags.update({ carry: i32(0) }),
  Stc: (t) => t.flags.update({ carry: i32(1) }),
  Cmc: (t) => t.flags.update({ carry: t.flags.get('carry').not() }),
  Cld: (t) => t.code.store(4, CONTROL, load(4, CONTROL).and(~(1 << DIRECTION_BIT))),
  Std: (t) => t.code.store(4, CONTROL, load(4, CONTROL).or(1 << DIRECTION_BIT)),
  Pushf: (t) => push(t, t.hold(rflags(t)), 2),
  Pushfq: (t) => push(t, t.hold(rflags(t))),
  Popf: popFlags(2),
  Popfq: popFlags(8),
  Lahf: (t) => t.setRegister(Reg.rax, rflags(t).shl(8).or(t.register(Reg.rax, 1)), 2),
  Sahf: (t) => {
    const fromAh = t
      .register(Reg.rax)
      .shr(8)
      .and(ARITHMETIC_FLAGS & ~OVERFLOW);
    t.flags.record(FlagSource.explicit, 8, fromAh.or(t.flags.bits().and(OVERFLOW)));
  },

  Syscall: systemCall,
  Cpuid: (t) => t.callOut(cpuid),
  Rdtsc: (t) => t.callOut(readTimeStamp),
  Rdtscp: (t) => {
    t.callOut(readTimeStamp);
    t.setRegister(Reg.rcx, i64(0));
  },
  Int1: trap,
  Int3: trap,
  Int: interrupt,
  Ud0: invalid,
  Ud1: invalid,
  Ud2: invalid,
};
