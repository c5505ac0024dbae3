// Order passes through a middle thread and two different locks.
// expect: race
// variable: payload
#include "handoff.h"

struct mailbox {
    pthread_mutex_t lock;
    int full;
} boxes[2] = {{PTHREAD_MUTEX_INITIALIZER, 0}, {PTHREAD_MUTEX_INITIALIZER, 0}};

static void put(struct mailbox *box) {
    LOCK(box->lock);
    box->full = 1;
    UNLOCK(box->lock);
}

static void take(struct mailbox *box) {
    for (int full = 0; !full; sched_yield()) {
        LOCK(box->lock);
        full = box->full;
        UNLOCK(box->lock);
    }
}

static void producer(void) {
    PUBLISH(put(&boxes[0])); // HERE
}

static void relay(void) {
    take(&boxes[0]);
    put(&boxes[1]);
}

static void consumer(void) {
    take(&boxes[1]);
    CONSUME(); // HERE
}

int main(void) {
    pthread_t middle = spawn(relay);
    together(producer, consumer);
    join(middle);
}
