// A report gives each access's kind, size, thread and callers, and where each thread was created.
// expect: race
// variable: packet
// json: /version = 1
// json: /memory/region = "global"
// json: /accesses/0/op = "read"
// json: /accesses/0/size = 2
// json: /accesses/0/thread = 2
// json: /accesses/0/stack/0/function = "peek"
// json: /accesses/0/stack/1/function = "receiver"
// json: /accesses/1/op = "write"
// json: /accesses/1/size = 8
// json: /accesses/1/thread = 1
// json: /accesses/1/stack/0/function = "fill"
// json: /accesses/1/stack/1/function = "sender"
// stderr: packet
// stderr: accesses.c:
// stderr: peek
// stderr: fill
// matrix: yes
#include "test.h"

union {
    uint64_t whole;
    uint16_t parts[8];
} packet;

NOINLINE void fill(void) {
    packet.whole = 1; // HERE
}

NOINLINE void peek(void) {
    USE(packet.parts[FAULTY ? 3 : 4]); // HERE
}

static void sender(void) {
    fill(); // HERE
    reach_step(1);
}

static void receiver(void) {
    await_step(1);
    peek(); // HERE
}

int main(void) {
    pthread_t first = spawn(sender);    // HERE
    pthread_t second = spawn(receiver); // HERE
    join(first);
    join(second);
}
