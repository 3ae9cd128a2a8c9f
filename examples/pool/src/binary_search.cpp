// Hides cache misses with coroutines: each search prefetches its next probe, then lets the others run.

#include <getopt.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>

#include "common.h"

void lookup(const uint32_t *table, size_t size, uint32_t value, uint32_t *result) {
  size_t low = 0;
  while (size > 1) {
    size_t half = size / 2;
    if (table[low + half] <= value) low += half;  // plain probe
    size -= half;
  }
  *result = low;
}

void lookup_coroutine(const uint32_t *table, size_t size, uint32_t value, uint32_t *result) {
  size_t low = 0;
  while (size > 1) {
    size_t half = size / 2;
    __builtin_prefetch(&table[low + half]);
    yield();                                      // wait for the cache line
    if (table[low + half] <= value) low += half;  // prefetched probe
    size -= half;
  }
  *result = low;  // found it
}

static double ns_each(std::chrono::steady_clock::time_point start, size_t searches) {
  return std::chrono::duration<double, std::nano>(get_time() - start).count() / searches;
}

static int usage(const char *program) {
  std::fprintf(stderr, "usage: %s [-l log2 of the table's bytes, 2 to 34] [-m searches] [-b batch]\n", program);
  return 2;
}

int main(int argc, char **argv) {
  int log2_bytes = 32;
  int searches = 1000000;
  int batch = 16;
  for (int option; (option = getopt(argc, argv, "l:m:b:")) != -1;) {
    switch (option) {
      case 'l': log2_bytes = std::atoi(optarg); break;
      case 'm': searches = std::atoi(optarg); break;
      case 'b': batch = std::atoi(optarg); break;
      default: return usage(argv[0]);
    }
  }
  if (log2_bytes < 2 || log2_bytes > 34 || searches < 1 || batch < 1) return usage(argv[0]);

  size_t size = (size_t{1} << log2_bytes) / sizeof(uint32_t);
  std::printf("table: %zu bytes, searches: %d, batch: %d\n", size * sizeof(uint32_t), searches, batch);
  uint32_t *table = new uint32_t[size];
  for (size_t i = 0; i < size; i++) table[i] = i;

  std::minstd_rand random(1);
  std::uniform_int_distribution<uint32_t> any_entry(0, size - 1);
  std::vector<uint32_t> keys(searches), plain(searches), batched(searches);
  for (uint32_t &key : keys) key = any_entry(random);

  auto start = get_time();
  for (int i = 0; i < searches; i++) lookup(table, size, keys[i], &plain[i]);
  std::printf("plain: %.2f ns per search\n", ns_each(start, searches));

  start = get_time();
  coroutine_pool pool;
  for (int first = 0; first < searches; first += batch) {
    int end = first + std::min(batch, searches - first);
    for (int i = first; i < end; i++) pool.new_coroutine(lookup_coroutine, table, size, keys[i], &batched[i]);
    pool.serial_execute_all();  // run one batch
  }
  std::printf("batched: %.2f ns per search\n", ns_each(start, searches));

  delete[] table;
  bool correct = plain == keys && batched == keys;  // entry i holds i
  std::puts(correct ? "ok" : "FAILED: a search found the wrong entry");
  return correct ? 0 : 1;
}
