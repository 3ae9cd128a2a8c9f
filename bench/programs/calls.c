// Call-heavy: recursion, and a sort that calls back through a pointer.
#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static long fibonacci(int n) {
  return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
}

__attribute__((noinline)) static int ackermann(int m, int n) {
  return m == 0 ? n + 1 : n == 0 ? ackermann(m - 1, 1) : ackermann(m - 1, ackermann(m, n - 1));
}

static int compare(const void *a, const void *b) {
  unsigned x = *(const unsigned *)a, y = *(const unsigned *)b;
  return (x > y) - (x < y);
}

int main(void) {
  enum { COUNT = 2000000 };
  unsigned *values = malloc(COUNT * sizeof *values), state = 1;
  for (int i = 0; i < COUNT; i++) values[i] = state = state * 1664525 + 1013904223;
  qsort(values, COUNT, sizeof *values, compare);
  printf("%ld %d %u\n", fibonacci(40), ackermann(3, 10), values[COUNT / 2]);
}
