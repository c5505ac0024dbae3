// Another thread's update continues a release sequence, and its release store starts a new one.
// expect: race
// variable: data
// routes: gcc clang
#include "test.h"

int data, flag;

static void send(void) {
    data = 1; // HERE
    __atomic_store_n(&flag, 1, __ATOMIC_RELEASE);
}

static void pass_on(void) {
    if (FAULTY)
        __atomic_store_n(&flag, 2, __ATOMIC_RELEASE);
    else
        __atomic_fetch_add(&flag, 1, __ATOMIC_RELAXED);
    reach_step(1);
}

static void receive(void) {
    await_step(1);
    CHECK(__atomic_load_n(&flag, __ATOMIC_ACQUIRE) == 2);
    USE(data); // HERE
}

int main(void) {
    pthread_t receiver = spawn(receive);
    in_turn(send, pass_on);
    join(receiver);
}
