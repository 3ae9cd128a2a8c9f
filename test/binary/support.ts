import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { Module } from '../../src/binary/module';
import { compile } from '../support/programs';

export const fixture = (name) => path.join(__dirname, 'fixtures', name);

export const builds = [
  'g++ -O0 -gdwarf-5',
  'g++ -O2 -gdwarf-5',
  'g++ -O2 -gdwarf-4 -static',
  'clang++-19 -O0 -gdwarf-4 -no-pie',
  'clang++-19 -O2 -gdwarf-5 -ffunction-sections -Wl,--gc-sections',
];

/** Builds the fixture program with a compiler and its flags. */
export function program(command) {
  const [compiler, ...flags] = command.split(' ');
  return compile(compiler, [...flags, '-w', ...['program.cpp', 'other.cpp', 'labels.S'].map(fixture)]);
}

export const load = (file, bias = 0n) => new Module(file, readFileSync(file), bias);

export function tool(name, args, input = '') {
  return execFileSync(name, args, { encoding: 'utf8', maxBuffer: 1 << 29, input, stdio: 'pipe' });
}

/** Calls a function of oracle.py. */
export function askGdb(file, name, ...args) {
  const call = `python ${name}(${args.map((argument) => JSON.stringify(argument))})`;
  const output = tool('gdb', [
    '-nx',
    '-batch',
    '-iex',
    'set debug-file-directory',
    '-x',
    fixture('oracle.py'),
    '-ex',
    call,
    file,
  ]);
  return JSON.parse(/^RESULT (.*)/m.exec(output)[1]);
}

/** A frame of which nothing is known but what `known` says. */
export const frameWith = (known = {}) => ({ pc: 0n, register: () => undefined, readMemory: () => undefined, ...known });
