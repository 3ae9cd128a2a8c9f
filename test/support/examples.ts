import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { root, scratch } from './programs';

export const examplesFolder = path.join(root, 'examples');

export const COMPILERS = { gcc: ['CC=gcc', 'CXX=g++'], clang: ['CC=clang-19', 'CXX=clang++-19'] };

/** The path of one of an example's files. */
export function exampleFile(kind, file) {
  return path.join(examplesFolder, kind, file);
}

const built = new Map();

/**
 * Builds an example with its own Makefile, once, outside the tree, and gives the executable. `example` is a kind such
 * as 'ucontext', or one of the pool's programs, such as 'pool/sample'. The suite needs make and the compiler.
 */
export function buildExample(example, compiler: 'gcc' | 'clang' = 'gcc', level = '-O0') {
  const key = JSON.stringify([example, compiler, level]);
  if (!built.has(key)) {
    const [kind, program = 'main'] = example.split('/');
    const output = path.join(scratch(), program);
    const settings = [...COMPILERS[compiler], `OPT=${level}`, `OUT=${path.dirname(output)}`];
    execFileSync('make', ['-C', exampleFile(kind, '.'), ...settings, output], { stdio: 'pipe' });
    built.set(key, output);
  }
  return built.get(key);
}
