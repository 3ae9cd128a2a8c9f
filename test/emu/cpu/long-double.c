// Prints a hash of the results and status words of each x87 operation, on operands that make rounding hard.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint64_t next(void) {
  static uint64_t state = 88172645463325252;
  state ^= state << 13, state ^= state >> 7;
  return state ^= state << 17;
}

// Long runs of equal bits bring ties, carries and cancellation.
static uint64_t significand(void) {
  uint64_t bits = next() % 3 ? 0 : next();
  for (int runs = next() % 4; runs > 0; runs--) bits ^= ~0ull >> next() % 64;
  return bits | 1ull << 63;
}

static long double number(void) {
  static const int centres[] = {0x3fff, 0x3fff, 0x3fff, 0x401e, 0x407e, 0x3f81, 0x43fe, 0x3c01, 0x5fff, 0x2000, 0x7ffd, 2};
  static const int spreads[] = {1, 2, 34, 70};
  int spread = spreads[next() % 4];
  int exponent = centres[next() % 12] + (int)(next() % (2 * spread + 1)) - spread;
  struct { uint64_t significand, top; } parts = {significand(), next() & 0x8000};
  if (next() % 16 == 0 || exponent < 1 || exponent > 0x7ffe) parts.significand = 0;
  else parts.top |= exponent;
  long double value;
  memcpy(&value, &parts, sizeof value);
  return value;
}

#define TRY(name, code, in)                                                                       \
  {                                                                                               \
    uint64_t hash = 0;                                                                            \
    for (int round = 0; round < rounds; round++) {                                                \
      long double a = number(), b = next() % 8 ? number() : a;                                    \
      __auto_type operand = in;                                                                   \
      uint64_t out[3] = {0};                                                                      \
      __asm__ volatile("fnclex; fldt %3; fldt %2; " code "; fnstsw 16(%0); fstpt (%0); fninit"    \
                       : : "r"(out), "m"(operand), "m"(a), "m"(b) : "memory", "cc");              \
      for (int word = 0; word < 3; word++) hash = (hash ^ hash >> 29 ^ out[word]) * 0x9e3779b97f4a7c15; \
    }                                                                                             \
    printf("%s %lx\n", name, hash);                                                               \
  }
#define ON_STACK(code) TRY(code, code, 0)
#define INTEGER ((int64_t)significand() >> next() % 64 ^ -(int64_t)(next() % 2))

int main(int argc, char **argv) {
  int rounds = atoi(argv[1]);
  ON_STACK("faddp") ON_STACK("fsubp") ON_STACK("fsubrp") ON_STACK("fmulp") ON_STACK("fdivp") ON_STACK("fdivrp")
  ON_STACK("fcom") ON_STACK("fxam") ON_STACK("fcomi; seta 18(%0); setb 19(%0)")
  TRY("fmull", "fmull %1", (double)b) TRY("fadds", "fadds %1", (float)b) TRY("flds", "flds %1", (float)b)
  TRY("fildq", "fildq %1", INTEGER) TRY("fidivl", "fidivl %1", (int32_t)INTEGER)
  TRY("fstl", "fstl 16(%0); fnstsw 12(%0); fldl 16(%0)", 0)
  TRY("fsts", "fsts 20(%0)", 0) TRY("fists", "fists 20(%0)", 0) TRY("fistl", "fistl 20(%0)", 0)
  TRY("fistpq", "fistpq 16(%0); fnstsw 12(%0); fildq 16(%0)", 0)
  TRY("truncating", "fldcw %1; fistpl 20(%0)", (uint16_t)0xf7f)

  // printf's digits come from the same long division.
  uint64_t hash = 0;
  for (int round = 0; round < rounds; round++) {
    uint64_t divisor = significand() >> next() % 64, high = next() % 4 ? significand() % divisor : divisor - 1;
    uint64_t low = significand() ^ next() << 63;
    __asm__("divq %2" : "+a"(low), "+d"(high) : "r"(divisor) : "cc");
    hash = (hash ^ hash >> 29 ^ low) * 0x9e3779b97f4a7c15 + high;
  }
  printf("divq %lx\n", hash);
}
