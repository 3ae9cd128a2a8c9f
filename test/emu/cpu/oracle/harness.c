/* Runs records on the real processor, from standard input to standard output. record.ts has the same layout.
   Every case ends in a signal. The handler takes the state that it ended in, and returns into the next case. */
#define _GNU_SOURCE
#include <asm/prctl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

enum { PAGE = 4096, INT3 = 0xcc, FXSAVE_STATE_SIZE = 416, XSAVE_HEADER = 512, X87_AND_SSE = 3 };

static struct {
  uint64_t general[16], rip, rflags;
  uint32_t trap, signal_code;
  uint64_t address;
  uint8_t floating_point[512], data[WINDOW_SIZE], code[CODE_SIZE];
} record;

static const int general[16] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};

static void take(const mcontext_t *machine, const siginfo_t *info) {
  for (int i = 0; i < 16; i++) record.general[i] = machine->gregs[general[i]];
  record.rip = machine->gregs[REG_RIP];
  record.rflags = machine->gregs[REG_EFL];
  record.trap = machine->gregs[REG_TRAPNO];
  record.signal_code = info->si_code;
  record.address = (uint64_t)info->si_addr;
  memcpy(record.floating_point, machine->fpregs, FXSAVE_STATE_SIZE);
  memcpy(record.data, (void *)WINDOW, WINDOW_SIZE);
}

static void give(mcontext_t *machine) {
  for (int i = 0; i < 16; i++) machine->gregs[general[i]] = record.general[i];
  machine->gregs[REG_RIP] = record.rip;
  machine->gregs[REG_EFL] = record.rflags;
  memcpy(machine->fpregs, record.floating_point, FXSAVE_STATE_SIZE);
  if (((struct _fpstate *)machine->fpregs)->__glibc_reserved1[12] == FP_XSTATE_MAGIC1) {
    ((uint8_t *)machine->fpregs)[XSAVE_HEADER] |= X87_AND_SSE;
  }
  memcpy((void *)WINDOW, record.data, WINDOW_SIZE);
  if (memcmp((void *)CODE, record.code, CODE_SIZE) != 0) memcpy((void *)CODE, record.code, CODE_SIZE);
}

static void next_case(int signal, siginfo_t *info, void *context) {
  mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
  if (signal != SIGUSR1) {
    take(machine, info);
    fwrite(&record, sizeof record, 1, stdout);
  }
  if (fread(&record, sizeof record, 1, stdin) != 1) exit(0);
  give(machine);
}

static void *map_page(uint64_t within, int protection) {
  void *page = mmap((void *)(within & -PAGE), PAGE, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  if (page == MAP_FAILED) abort();
  return page;
}

int main(void) {
  static char stack[1 << 17], input[1 << 16], output[1 << 16];
  setvbuf(stdin, input, _IOFBF, sizeof input);
  setvbuf(stdout, output, _IOFBF, sizeof output);
  memset(map_page(CODE, PROT_READ | PROT_WRITE | PROT_EXEC), INT3, PAGE);
  map_page(WINDOW, PROT_READ | PROT_WRITE);
  map_page(WINDOW + WINDOW_SIZE, PROT_READ);
  syscall(SYS_arch_prctl, ARCH_SET_GS, GS_BASE);
  sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
  const int signals[] = {SIGUSR1, SIGTRAP, SIGSEGV, SIGBUS, SIGILL, SIGFPE};
  for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
    sigaction(signals[i], &(struct sigaction){.sa_sigaction = next_case, .sa_flags = SA_SIGINFO | SA_ONSTACK}, NULL);
  }
  raise(SIGUSR1);
}
