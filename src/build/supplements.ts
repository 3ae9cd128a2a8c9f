// Source text for what programs expect of GNU's libraries, and musl and libc++ lack.

/**
 * The four routines of <ucontext.h>, which musl declares but does not define. The layout is the kernel's, as in glibc.
 * They are weak, so that a program may define some itself.
 */
export const ucontextSource = String.raw`
#define LINK 8
#define STACK 16
#define STACK_SIZE 32
#define R8 40
#define R9 48
#define R12 72
#define R13 80
#define R14 88
#define R15 96
#define RDI 104
#define RSI 112
#define RBP 120
#define RBX 128
#define RDX 136
#define RCX 152
#define RSP 160
#define RIP 168
#define FPREGS 224
#define SIGMASK 296
#define FPREGS_MEM 424
#define MXCSR (FPREGS_MEM + 24)
#define SYS_RT_SIGPROCMASK 14
#define SIG_SETMASK 2

#define BEGIN(name) .weak name; .type name, @function; name: .cfi_startproc
#define END(name) .cfi_endproc; .size name, . - name

/* Into the context at rdi, such that resuming it returns from this call. */
.macro save_registers
  movq %rbx, RBX(%rdi)
  movq %rbp, RBP(%rdi)
  movq %r12, R12(%rdi)
  movq %r13, R13(%rdi)
  movq %r14, R14(%rdi)
  movq %r15, R15(%rdi)
  movq (%rsp), %rax
  movq %rax, RIP(%rdi)
  leaq 8(%rsp), %rax
  movq %rax, RSP(%rdi)
  leaq FPREGS_MEM(%rdi), %rax
  movq %rax, FPREGS(%rdi)
  fnstcw FPREGS_MEM(%rdi)
  stmxcsr MXCSR(%rdi)
.endm

/* From the set at rsi, and the old mask to the set at rdx. Either may be null. */
.macro exchange_signal_mask
  movl $(SIG_SETMASK), %edi
  movl $8, %r10d
  movl $(SYS_RT_SIGPROCMASK), %eax
  syscall
.endm

/* The context at r8. The argument registers matter only to one that makecontext has prepared. */
.macro resume
  fldcw FPREGS_MEM(%r8)
  ldmxcsr MXCSR(%r8)
  movq RSP(%r8), %rsp
  movq RBX(%r8), %rbx
  movq RBP(%r8), %rbp
  movq R12(%r8), %r12
  movq R13(%r8), %r13
  movq R14(%r8), %r14
  movq R15(%r8), %r15
  pushq RIP(%r8)
  movq RDI(%r8), %rdi
  movq RSI(%r8), %rsi
  movq RDX(%r8), %rdx
  movq RCX(%r8), %rcx
  movq R9(%r8), %r9
  movq R8(%r8), %r8
  xorl %eax, %eax
  ret
.endm

.text
BEGIN(getcontext)
  save_registers
  xorl %esi, %esi
  leaq SIGMASK(%rdi), %rdx
  exchange_signal_mask
  xorl %eax, %eax
  ret
END(getcontext)

BEGIN(setcontext)
  movq %rdi, %r8
  leaq SIGMASK(%rdi), %rsi
  xorl %edx, %edx
  exchange_signal_mask
  resume
END(setcontext)

BEGIN(swapcontext)
  save_registers
  movq %rsi, %r8
  leaq SIGMASK(%rdi), %rdx
  leaq SIGMASK(%r8), %rsi
  exchange_signal_mask
  resume
END(swapcontext)

/* The new stack holds, from its top: uc_link, the arguments after the sixth, and a return address. */
BEGIN(makecontext)
  movq %rsi, RIP(%rdi)
  movq %rcx, RDI(%rdi)
  movq %r8, RSI(%rdi)
  movq %r9, RDX(%rdi)
  movslq %edx, %rdx
  .set .Lcount, 4
  .irp slot, RCX, R8, R9
    cmpq $.Lcount, %rdx
    jl 1f
    movq (.Lcount - 3) * 8(%rsp), %rax
    movq %rax, \slot(%rdi)
    .set .Lcount, .Lcount + 1
  .endr
1:
  xorl %ecx, %ecx
  subq $6, %rdx
  cmovlq %rcx, %rdx
  movq STACK(%rdi), %rsi
  addq STACK_SIZE(%rdi), %rsi
  leaq 8(, %rdx, 8), %rax
  subq %rax, %rsi
  andq $-16, %rsi
  jmp 3f
2:
  movq 32(%rsp, %rcx, 8), %rax
  movq %rax, (%rsi, %rcx, 8)
  incq %rcx
3:
  cmpq %rdx, %rcx
  jl 2b
  leaq (%rsi, %rdx, 8), %rcx
  movq LINK(%rdi), %rax
  movq %rax, (%rcx)
  movq %rcx, RBX(%rdi)
  subq $8, %rsi
  leaq __start_context(%rip), %rax
  movq %rax, (%rsi)
  movq %rsi, RSP(%rdi)
  ret
END(makecontext)

/* Where a context's function returns to. Unwinders look up the byte before a return address, hence the nop. */
.type __start_context, @function
  .cfi_startproc
  .cfi_undefined rip
  nop
__start_context:
  movq (%rbx), %rdi
  testq %rdi, %rdi
  jz 1f
  call setcontext@PLT
1:
  xorl %edi, %edi
  call exit@PLT
  hlt
END(__start_context)
`;

const standardHeaders = `algorithm any array atomic bit bitset cassert cctype cerrno cfenv cfloat charconv chrono
  cinttypes climits clocale cmath compare complex concepts condition_variable coroutine csetjmp csignal cstdarg cstddef
  cstdint cstdio cstdlib cstring ctime cwchar cwctype deque exception filesystem forward_list fstream functional future
  initializer_list iomanip ios iostream istream iterator limits list locale map memory mutex new numbers numeric optional
  ostream queue random ranges ratio regex set shared_mutex span sstream stack stdexcept streambuf string string_view
  system_error thread tuple type_traits typeindex typeinfo unordered_map unordered_set utility valarray variant vector`;

/** libstdc++'s <bits/stdc++.h>. */
export const everyHeaderSource = standardHeaders.replace(/\s*(\w+)/g, '#include <$1>\n');
