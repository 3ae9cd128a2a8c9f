/** The real processor is the oracle. ORACLE_SEED picks other cases, and ORACLE_FORMS is a pattern for form names. */
import assert from 'node:assert/strict';
import { FlowControl, RflagsBits } from 'iced-x86';
import { Decoder } from '../../../src/emu/cpu/decoder';
import { semanticsOf } from '../../../src/emu/cpu/semantics';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';
import { difference, TRANSCENDENTAL, undefinedFlags } from './oracle/comparison';
import { FORMS, randomInstance } from './oracle/forms';
import { CODE, CODE_SIZE, INT3 } from './oracle/record';
import { Emulator, runNatively } from './oracle/runners';
import { randomState } from './oracle/states';
import { Pools } from './oracle/values';

/** Segments, far transfers and the descriptor tables, which compilers never emit. */
const LEFT_OUT = /Sreg|_[FG]S$|_m16(16|32|64)$|^(Retf|Iret|Lar_|Lsl_|Ver[rw]_|S[gil]dt_|Str_|Smsw_)/;
/** What these do depends on the machine. */
const UNREPEATABLE = /^(Cpuid|Rdtscp?|Syscall|Reservednop.*0F0D)$/;

const GROUPS = {
  x87: { has: (form) => /^(F|Wait)/.test(form.name), instances: 4, states: 60 },
  'floating-point SSE': { has: (form) => /^Cvt|^[^P].*[sp][sd]_xmm/.test(form.name), instances: 4, states: 60 },
  'string comparison': { has: (form) => /^Pcmp.str/.test(form.name), instances: 40, states: 12 },
  'other SSE and MMX': { has: (form) => /mm/.test(form.name.replace(/imm/g, '')), instances: 4, states: 16 },
  integer: { has: () => true, instances: 4, states: 16 },
};

const groupOf = (form) => Object.keys(GROUPS).find((name) => GROUPS[name].has(form));

function programOf(instances, unknownFlags) {
  const code = Buffer.alloc(CODE_SIZE, INT3);
  Buffer.concat(instances.map(({ bytes }) => bytes)).copy(code);
  return { instances, code, unknownFlags };
}

describe('every instruction, beside the real processor', function () {
  this.timeout(600000);
  needs('gcc');
  const seed = Number(process.env.ORACLE_SEED ?? 1);
  const wanted = new RegExp(process.env.ORACLE_FORMS ?? '');
  let implemented, pools;

  before(() => {
    const random = seeded(seed);
    pools = new Pools(random);
    const emulator = new Emulator();
    implemented = FORMS.filter((form) => {
      const instance = randomInstance(random, form, {});
      if (!instance) return semanticsOf({ mnemonic: form.mnemonic, operands: [] } as never) !== undefined;
      emulator.load(instance.bytes);
      return new Decoder(emulator.memory).decode(CODE).failure?.kind !== 'unsupported';
    });
  });

  function check(random, programs, stateCount) {
    const emulator = new Emulator();
    const failures = new Map();
    for (let first = 0; first < programs.length; first += 200) {
      const batch = programs.slice(first, first + 200);
      const states = batch.map(({ code, instances }) =>
        Array.from({ length: stateCount }, () => randomState(random, pools, code, instances)),
      );
      const natives = runNatively(states.flat().map(({ record }) => record));
      batch.forEach((program, number) => {
        emulator.load(program.code);
        for (const shape of ['cold', 'hot', 'stepped'] as const) {
          if (shape === 'hot') emulator.makeHot();
          states[number].forEach((state, index) => {
            const { name } = program.instances[0].form;
            if (failures.has(name)) return;
            const found = difference(
              program,
              state,
              natives[number * stateCount + index],
              emulator.run(state.record, shape),
            );
            if (found) failures.set(name, `${shape}: ${found}`);
          });
        }
      });
    }
    assert.ok(failures.size === 0, `${failures.size} forms differ:\n${[...failures.values()].slice(0, 40).join('\n')}`);
  }

  it('has all of x86-64-v2, and no more than CPUID and compilers lead a program to use', () => {
    const names = (forms) => forms.map(({ name }) => name);
    assert.deepEqual(
      names(FORMS.filter((form) => form.isRequired && !LEFT_OUT.test(form.name) && !implemented.includes(form))),
      [],
    );
    assert.deepEqual(names(implemented.filter((form) => !form.isAllowed)), []);
  });

  for (const [group, { instances, states }] of Object.entries(GROUPS)) {
    it(`agrees on ${group} forms`, () => {
      const random = seeded(seed);
      const forms = implemented.filter(
        (form) => groupOf(form) === group && wanted.test(form.name) && !UNREPEATABLE.test(form.name),
      );
      const programs = forms.flatMap((form) => {
        const count = form.kinds.some((kind) => kind.startsWith('imm8')) ? instances * 2 : instances;
        return Array.from({ length: count }, (_, index) => {
          const instance = randomInstance(random, form, { usesMemory: index % 2 === 1 });
          assert.ok(instance, `${form.name} has no case`);
          return programOf([instance], (before) => undefinedFlags(instance, before));
        });
      });
      check(random, programs, states);
    });
  }

  /** Reads only flags that are defined. A short branch skips the instruction after it. */
  function randomSequence(random, producers, consumers) {
    const instances: ReturnType<typeof randomInstance>[] = [];
    let [unknown, everUnknown, length] = [0, 0, 0];
    const append = (form, isSkippable) => {
      const instance = randomInstance(random, form, { usesMemory: random.below(4) === 0, keepsRsp: true })!;
      if (instance.decoded.rflagsRead & unknown) return undefined;
      const maySetNothing = isSkippable || form.name.endsWith('CL');
      unknown = (maySetNothing ? unknown : unknown & ~instance.decoded.rflagsModified) | undefinedFlags(instance);
      everUnknown |= unknown;
      length += instance.bytes.length + 2;
      instances.push(instance);
      return instance;
    };
    while (length < 40) {
      const hasBranch = random.below(5) === 0 && !(unknown & ~RflagsBits.AF);
      const instance = append(random.pick(random.below(5) < 3 ? producers : consumers), hasBranch);
      const jump = random.below(4) ? 0x70 + random.below(16) : 0xeb;
      if (instance && hasBranch) instance.bytes = Uint8Array.of(jump, instance.bytes.length, ...instance.bytes);
    }
    return programOf(instances, (_, hasFaulted) => (hasFaulted ? everUnknown : unknown));
  }

  for (const [subject, groups, count] of [
    ['integer instructions, which fuse their flags', ['integer'], 1200],
    ['SSE and integer instructions', ['floating-point SSE', 'other SSE and MMX', 'string comparison', 'integer'], 400],
  ] as const) {
    it(`agrees on sequences of ${subject}`, () => {
      const random = seeded(seed);
      const isPlain = ({ name, info, kinds }) =>
        !info.isStackInstruction &&
        !info.isReservedNop &&
        !info.canUseRepPrefix &&
        !kinds.includes('mem_offs') &&
        !UNREPEATABLE.test(name) &&
        !TRANSCENDENTAL.test(name) &&
        !/^(Xlat|Maskmov|Rcp|Rsqrt|..mxcsr|Bt.?_rm\d+_r|Sh[lr]d_rm16.*CL|Prefetch|Nop|Cmov|Set)/.test(name);
      const goesOn = (form) => randomInstance(random, form, {})!.decoded.flowControl === FlowControl.Next;
      const producers = implemented.filter(
        (form) => groups.includes(groupOf(form) as never) && isPlain(form) && goesOn(form),
      );
      const consumers = implemented.filter(({ name }) =>
        /^(Set|Cmov|(Adc|Sbb|Inc|Dec|Cmp|Test)_rm\d+(_r\d+)?$)/.test(name),
      );
      check(
        random,
        Array.from({ length: count }, () => randomSequence(random, producers, consumers)),
        12,
      );
    });
  }
});
