// A shared_lock protects reading a container, but not changing it.
// expect: race
#include <mutex>
#include <shared_mutex>
#include <vector>

#include "test.h"

std::shared_mutex mutex;
std::vector<int> numbers{1, 2, 3};

static void reader() {
    std::shared_lock lock(mutex);
    CHECK(numbers.size() == 3); // HERE
}

static void writer() {
    std::conditional_t<FAULTY, std::shared_lock<std::shared_mutex>,
                       std::unique_lock<std::shared_mutex>>
        lock(mutex);
    numbers.pop_back(); // HERE
}

int main() { in_turn(reader, writer); }
