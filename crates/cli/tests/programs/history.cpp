// The race is deep inside the standard library, called from two lambdas.
#include <thread>
#include <vector>

int main() {
    std::vector<int> history(4);
    std::thread first([&] { history.assign(4, 1); });
    std::thread second([&] { history.assign(4, 2); });
    first.join();
    second.join();
}
