// A future orders its reader, whether it holds a value or an exception.
// expect: race
// variable: payload
#include <future>
#include <stdexcept>

#include "handoff.h"

int main() {
    std::promise<int> promise;
    std::future<int> answer = promise.get_future();
    std::thread producer([&] {
        PUBLISH(promise.set_value(42)); // HERE
    });
    CHECK(answer.get() == 42);
    CONSUME(); // HERE
    producer.join();

    try {
        std::async(std::launch::async, [] { throw std::runtime_error("failed"); }).get();
        CHECK(false);
    } catch (const std::runtime_error &error) {
        OK(strcmp(error.what(), "failed"));
    }
}
