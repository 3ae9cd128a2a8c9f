#pragma once

#include <cstdint>
#include <functional>
#include <tuple>
#include <utility>

// Slots of a saved-register array. lib/context.S addresses them by byte offset: 8 times the index.
enum class Registers : int {
  RAX, RDI, RSI, RDX, R8, R9, R10, R11,  // a call may clobber these, so a switch leaves them alone
  RSP, RBX, RBP, R12, R13, R14, R15, RIP,
  RegisterCount
};

struct basic_context;

extern "C" {
void coroutine_entry();
void coroutine_switch(uint64_t *save, uint64_t *restore);
}

inline void coroutine_main(basic_context *context);

constexpr uint64_t default_stack_bytes = 16 * 1024;

struct basic_context {
  uint64_t *stack;
  uint64_t stack_size;  // in words
  uint64_t caller_registers[(int)Registers::RegisterCount] = {};  // the pool's, while the coroutine runs
  uint64_t callee_registers[(int)Registers::RegisterCount] = {};  // the coroutine's, while it is suspended
  bool finished = false;
  bool ready = true;
  std::function<bool()> ready_func;  // asked while `ready` is false

  explicit basic_context(uint64_t stack_bytes) : stack_size(stack_bytes / sizeof(uint64_t)) {
    stack = new uint64_t[stack_size];

    // The first switch "returns" into coroutine_entry, whose call needs rsp to be a multiple of 16.
    uint64_t top = (uint64_t)(stack + stack_size - 1) & ~uint64_t{15};
    callee_registers[(int)Registers::RSP] = top;
    callee_registers[(int)Registers::RIP] = (uint64_t)coroutine_entry;
    callee_registers[(int)Registers::R12] = (uint64_t)coroutine_main;
    callee_registers[(int)Registers::R13] = (uint64_t)this;
  }

  basic_context(const basic_context &) = delete;
  basic_context &operator=(const basic_context &) = delete;

  virtual ~basic_context() {
    delete[] stack;
  }

  virtual void run() = 0;
  virtual void resume() = 0;
};

// The outermost C++ function of every coroutine. It has no caller to return to.
inline void coroutine_main(basic_context *context) {
  context->run();  // run the body
  context->finished = true;
  coroutine_switch(context->callee_registers, context->caller_registers);  // leave for good
  __builtin_trap();
}

template <typename F, typename... Args>
struct coroutine_context : basic_context {
  F f;
  std::tuple<Args...> args;

  coroutine_context(F f, Args... args) : basic_context(default_stack_bytes), f(f), args(args...) {}

  void run() override {
    call(std::index_sequence_for<Args...>{});
  }

  void resume() override {
    coroutine_switch(caller_registers, callee_registers);  // enter the coroutine
  }

 private:
  template <std::size_t... I>
  void call(std::index_sequence<I...>) {
    f(std::get<I>(args)...);  // call the user's function
  }
};
