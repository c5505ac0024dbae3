#include <atomic>
#include <cstdlib>
namespace app {
struct Base { long plain; std::atomic<bool> done; };
struct State : Base { int other; std::atomic<int *> next; };
State state;
}
extern "C" {
void publish(app::State *p) { p->plain = 1; p->done.store(true, std::memory_order_release); }
void consume(app::State *p) { p->other = *p->next.load(std::memory_order_acquire); }
}
namespace app {
__attribute__((noinline)) int lazy(int) { static int cached = std::rand(); return cached; }
}
int main() { return app::lazy(0); }
