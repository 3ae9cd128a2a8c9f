// Sorts numbers by sleeping: each coroutine sleeps for its number of milliseconds, then prints it.
// Input: a count, then that many numbers. For example: 3 30 10 20

#include <iostream>

#include "common.h"

void sleep_and_print(uint64_t ms) {
  sleep(ms);                     // fall asleep
  std::cout << ms << std::endl;  // woken up
}

int main() {
  coroutine_pool pool;
  int count = 0;
  std::cin >> count;  // read the count
  for (int i = 0; i < count; i++) {
    uint64_t ms;
    if (!(std::cin >> ms)) break;
    pool.new_coroutine(sleep_and_print, ms);
  }
  if (!std::cin) {
    std::cerr << "expected a count, then that many numbers\n";
    return 1;
  }
  pool.serial_execute_all();  // run the sleepers
  return 0;
}
