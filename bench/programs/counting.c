// A loop to stop in, step through and watch. The watched word is on a page that the loop never touches.
#include <stdio.h>
#include <stdlib.h>

_Alignas(4096) long watched[512];
_Alignas(4096) long sums[512];

int main(int argc, char **argv) {
  long rounds = atol(argv[1]);
  for (long i = 0; i < rounds; i++) {
    sums[i % 512] += i;  // the loop's body
  }
  printf("%ld\n", sums[0] + watched[0]);
}
