# The context switch, for x86-64 Linux. The offsets follow `Registers` in inc/context.h.

    .text

# Where a new coroutine starts: r12 holds coroutine_main, and r13 its argument.
    .global coroutine_entry
coroutine_entry:
    movq %r13, %rdi             # pass the context
    callq *%r12                 # never returns

# void coroutine_switch(uint64_t *save, uint64_t *restore)
    .global coroutine_switch
coroutine_switch:
    movq %rsp, 64(%rdi)         # save the stack pointer
    movq %rbx, 72(%rdi)
    movq %rbp, 80(%rdi)
    movq %r12, 88(%rdi)
    movq %r13, 96(%rdi)
    movq %r14, 104(%rdi)
    movq %r15, 112(%rdi)
    leaq .Lresumed(%rip), %rax
    movq %rax, 120(%rdi)        # save where to go on

    movq 64(%rsi), %rsp         # move to the other stack
    movq 72(%rsi), %rbx         # restore its registers
    movq 80(%rsi), %rbp
    movq 88(%rsi), %r12
    movq 96(%rsi), %r13
    movq 104(%rsi), %r14
    movq 112(%rsi), %r15
    jmpq *120(%rsi)             # jump to the other side

.Lresumed:
    ret                         # return from its own call
