// Ways of using memory, one for each argument.
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <time.h>

enum { SIDE = 384, WORDS = 1 << 19, PAGES = 300 };

double from[SIDE][SIDE], to[SIDE][SIDE];
static uint32_t words[WORDS] __attribute__((aligned(4096)));
static volatile uint32_t sink;

static uint32_t next_random(void) {
  static uint32_t state = 1;
  return (state = state * 1664525 + 1013904223) >> 8;
}

static int compare(const void *a, const void *b) { return *(const uint32_t *)a - *(const uint32_t *)b; }

static void mixed(void) {
  for (int round = 0; round < 2; round++)
    for (int row = 0; row < SIDE; row++)
      for (int column = 0; column < SIDE; column++) to[column][row] = from[row][column] + round;  // transpose
  for (int i = 0; i < WORDS; i++) words[i] = i;
  for (int search = 0; search < 10000; search++) {
    uint32_t key = next_random() % WORDS, low = 0;
    for (uint32_t half = WORDS / 2; half > 0; half /= 2) low += words[low + half] <= key ? half : 0;  // probe
    sink = low;
  }
  for (int i = 0; i < 100000; i++) ++*(volatile uint64_t *)((char *)words + next_random() % (4 * WORDS - 8));  // straddle
  for (int i = 0; i < 20000; i++) words[i] = next_random();
  qsort(words, 20000, sizeof *words, compare);
}

static long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000L + time.tv_nsec;
}

static void refault(void) {
  volatile char *pages = mmap(0, PAGES * 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  for (int round = 0; round < 4; round++) {
    if (round == 2) madvise((char *)pages, PAGES * 4096, MADV_DONTNEED);
    long start = now();
    for (int page = 0; page < PAGES; page++) pages[page * 4096] = 1;
    printf("%ld\n", now() - start);
  }
}

static volatile int alarms;
static void count_alarm(int signal) { alarms++; }

static void *wander(void *unused) {
  long steps = 0;
  for (; alarms < 12; steps++) sink += words[next_random() % WORDS]++;
  printf("%ld steps by %ld, %llu\n", steps, now(), __builtin_ia32_rdtsc());
  return 0;
}

static void timed_threads(void) {
  signal(SIGALRM, count_alarm);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 400}, {0, 400}}, 0);
  pthread_t other;
  pthread_create(&other, 0, wander, 0);
  wander(0);
  pthread_join(other, 0);
}

int main(int argc, char **argv) {
  if (!strcmp(argv[1], "mixed")) mixed();
  if (!strcmp(argv[1], "refault")) refault();
  if (!strcmp(argv[1], "threads")) timed_threads();
}
