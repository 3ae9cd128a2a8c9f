// STL-heavy: maps, strings, sorting, streams and shared pointers.
#include <algorithm>
#include <functional>
#include <iostream>
#include <map>
#include <memory>
#include <queue>
#include <random>
#include <sstream>
#include <string>
#include <unordered_map>
#include <vector>

int main() {
  std::mt19937 random(1);
  size_t total = 0;
  for (int round = 0; round < 8; round++) {
    std::vector<std::string> words;
    for (int i = 0; i < 100000; i++) words.push_back("a longer word number " + std::to_string(random() % 30000));

    std::map<std::string, int> ordered;
    std::unordered_map<std::string, std::shared_ptr<size_t>> hashed;
    for (const auto &word : words) ordered[word]++, hashed[word] = std::make_shared<size_t>(word.size());
    std::sort(words.begin(), words.end());

    std::priority_queue<unsigned> queue;
    std::function<void(unsigned)> add = [&](unsigned value) { queue.push(value); };
    for (int i = 0; i < 200000; i++) add(random());
    for (; !queue.empty(); queue.pop()) total += queue.top() & 1;

    std::ostringstream text;
    for (const auto &[word, count] : ordered) text << word << ' ' << count << ' ' << *hashed[word] << '\n';
    total += text.str().size() + words.front().size();
  }
  std::cout << total << '\n';
}
