// The pool's plain binary search by itself, on a table that is larger than the caches.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static size_t lookup(const uint32_t *table, size_t size, uint32_t value) {
  size_t low = 0;
  while (size > 1) {
    size_t half = size / 2;
    if (table[low + half] <= value) low += half;
    size -= half;
  }
  return low;
}

int main(void) {
  size_t size = 1 << 24, sum = 0;
  uint32_t *table = malloc(size * sizeof *table), state = 1;
  for (size_t i = 0; i < size; i++) table[i] = i;
  for (int i = 0; i < 3000000; i++) sum += lookup(table, size, (state = state * 1664525 + 1013904223) >> 8);
  printf("%zu\n", sum);
}
