// Two coroutines count in turn.

#include <cstdio>

#include "common.h"

void count(const char *name, int first, int steps) {
  int total = 0;  // each coroutine has its own
  for (int i = 0; i < steps; i++) {
    int value = first + i;
    total += value;                        // add it up
    std::printf("%s: %d\n", name, value);  // print a value
    yield();                               // let the other one run
  }
  std::printf("%s: total %d\n", name, total);  // print the total
}

int main() {
  coroutine_pool pool;
  pool.new_coroutine(count, "ping", 0, 3);  // create the first
  pool.new_coroutine(count, "pong", 100, 3);
  pool.serial_execute_all();  // run them all
  std::puts("done");          // both have finished
  return 0;
}
