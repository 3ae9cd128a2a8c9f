import path from 'node:path';

export type Language = 'c' | 'c++' | 'assembly';

/** The language of a file that is compiled on its own. */
export function languageOf(file: string): Language | undefined {
  const extension = path.extname(file);
  if (extension === '.c') return 'c';
  if (/^\.(c|cc|cpp|cxx|c\+\+)$/i.test(extension)) return 'c++';
  return /^\.sx?$/i.test(extension) ? 'assembly' : undefined;
}

export function isHeader(file: string): boolean {
  return /\.(h|hh|hpp|hxx|h\+\+|inc|inl|ipp|tpp)$/i.test(file);
}

const systemFolder = /^(sys|bits|linux|asm|asm-generic|arpa|net|netinet|gnu|ext|experimental)\//;
const systemNames = new Set(
  `aio alloca assert complex cpuid ctype cxxabi dirent dlfcn elf endian err errno error execinfo fcntl features fenv
  float getopt glob immintrin inttypes limits link locale malloc math memory netdb poll pthread regex sched search
  semaphore setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib stdnoreturn string strings
  syscall syslog termios threads time uchar ucontext unistd unwind wchar wctype x86intrin xmmintrin`.split(/\s+/),
);

/** A course's repository may hold a kernel with its own string.h, which must never stand in for the real one. */
export function isSystemHeader(name: string): boolean {
  return !name.includes('.') || systemFolder.test(name) || systemNames.has(name.replace(/\.h$/, ''));
}
