// Does nothing but resume: `generators ROUNDS COUNT` resumes each of COUNT generators ROUNDS times.
#include <coroutine>
#include <cstdio>
#include <cstdlib>
#include <vector>

struct generator {
  struct promise_type {
    long latest;
    generator get_return_object() { return {std::coroutine_handle<promise_type>::from_promise(*this)}; }
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    std::suspend_always yield_value(long value) {
      latest = value;
      return {};
    }
    void return_void() {}
    void unhandled_exception() {}
  };
  std::coroutine_handle<promise_type> handle;
};

generator count_from(long first) {
  for (long value = first;; value++) {
    co_yield value;
  }
}

int main(int, char **argv) {
  std::vector<generator> all;
  for (long k = std::atol(argv[2]); k > 0; k--) all.push_back(count_from(k));
  long sum = 0;
  for (long round = std::atol(argv[1]); round > 0; round--) {
    for (generator &one : all) {
      one.handle.resume();
      sum += one.handle.promise().latest;
    }
    asm volatile("nop");  // all have had a turn
  }
  std::printf("%ld\n", sum);
}
