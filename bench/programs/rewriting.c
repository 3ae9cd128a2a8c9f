// Writes all over a table again and again, so that every checkpoint has to copy all of it.
#include <stdio.h>
#include <stdlib.h>

enum { WORDS = 8 << 20 };

int main(int argc, char **argv) {
  unsigned long *table = calloc(WORDS, sizeof *table), state = 1;
  for (long left = atol(argv[argc - 1]); left > 0; left--) {
    state = state * 6364136223846793005 + 1442695040888963407;
    table[(state >> 33) % WORDS] += state;
  }
  printf("%lu\n", table[0]);
}
