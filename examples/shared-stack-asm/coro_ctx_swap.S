# void coro_ctx_swap(coro_ctx *save, coro_ctx *restore)
#
# It aims rsp at each struct in turn, so that push and pop fill and read it.

    .text
    .global coro_ctx_swap
coro_ctx_swap:
    leaq 8(%rsp), %rax          # the caller's rsp, after the return
    leaq 64(%rdi), %rsp         # aim at the end of the first struct
    pushq %rax
    pushq -8(%rax)              # the return address
    pushq %rbx
    pushq %rbp
    pushq %r12
    pushq %r13
    pushq %r14
    pushq %r15

    movq %rsi, %rsp             # aim at the second struct
    popq %r15
    popq %r14
    popq %r13
    popq %r12
    popq %rbp
    popq %rbx
    popq %rax
    popq %rsp                   # move to the other stack
    pushq %rax
    ret                         # go on in the other coroutine
