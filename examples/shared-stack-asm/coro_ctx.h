#pragma once

// A suspended coroutine's registers, in the order in which coro_ctx_swap pops them.
struct coro_ctx {
  void *r15, *r14, *r13, *r12, *rbp, *rbx;
  void *rip;
  void *rsp;
};

extern "C" void coro_ctx_swap(coro_ctx *save, coro_ctx *restore);
