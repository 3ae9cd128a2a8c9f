import { spawnSync } from 'node:child_process';

/** The Debian package that brings each system tool. `.ci/run` installs them all. */
const packages = {
  gcc: 'gcc',
  'g++': 'g++',
  'clang-19': 'clang-19',
  'clang++-19': 'clang-19',
  make: 'make',
  git: 'git',
  gdb: 'gdb',
  'llvm-symbolizer-19': 'llvm-19',
  readelf: 'binutils',
  objdump: 'binutils',
  'c++filt': 'binutils',
  chromium: 'chromium',
  csmith: 'csmith',
  'musl-gcc': 'musl-tools',
  nasm: 'nasm',
  bc: 'bc',
  gawk: 'gawk',
  gzip: 'gzip',
  python3: 'python3',
  tmux: 'tmux',
  valgrind: 'valgrind',
};

export function isInstalled(tool) {
  return spawnSync('sh', ['-c', 'command -v "$0"', tool]).status === 0;
}

/** Skips the suite or test for want of a Debian package. Under CI that is a failure. */
export function lacks(context, what, debianPackage, remedy = `install the Debian package ${debianPackage}`) {
  const message = `needs ${what}: ${remedy}`;
  if (process.env.CI) throw new Error(message);
  console.warn(`    skipped, ${message}`);
  context.skip();
}

/** Call inside `describe`. */
export function needs(...tools) {
  before(function () {
    for (const tool of tools) if (!isInstalled(tool)) lacks(this, tool, packages[tool]);
  });
}
