// Strings pass through a deque under a mutex and a condition variable.
// expect: race
// variable: produced
#include <condition_variable>
#include <deque>
#include <string>

#include "test.h"

constexpr int ITEMS = 300;
std::mutex mutex;
std::condition_variable filled;
std::deque<std::string> queue;
int produced;

static void producer() {
    for (int i = 0; i < ITEMS; i++) {
        std::string item(100, 'x');
        std::lock_guard lock(mutex);
        queue.push_back(std::move(item));
        produced++;
        filled.notify_one();
    }
    if (FAULTY)
        produced = ITEMS; // HERE
}

static void consumer() {
    for (int i = 0; i < ITEMS; i++) {
        std::unique_lock lock(mutex);
        filled.wait(lock, [] { return !queue.empty(); });
        std::string item = std::move(queue.front());
        queue.pop_front();
        lock.unlock();
        CHECK(item.back() == 'x');
    }
    CHECK(produced == ITEMS); // HERE
}

int main() { together(producer, consumer); }
