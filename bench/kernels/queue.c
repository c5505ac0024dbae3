// A bounded queue under a mutex and two condition variables, carrying pooled messages.
#include "workload.h"

// A message is reused only once the consumer has taken a later one.
enum { CAPACITY = 256, POOL = CAPACITY + 2, WORDS = 16, MESSAGES = 1500000 };

static uint64_t pool[POOL][WORDS], *ring[CAPACITY], pushed, popped;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_room = PTHREAD_COND_INITIALIZER, has_message = PTHREAD_COND_INITIALIZER;

static void push(uint64_t *message) {
    pthread_mutex_lock(&mutex);
    while (pushed - popped == CAPACITY)
        pthread_cond_wait(&has_room, &mutex);
    ring[pushed++ % CAPACITY] = message;
    pthread_cond_signal(&has_message);
    pthread_mutex_unlock(&mutex);
}

static uint64_t *pop(void) {
    pthread_mutex_lock(&mutex);
    while (pushed == popped)
        pthread_cond_wait(&has_message, &mutex);
    uint64_t *message = ring[popped++ % CAPACITY];
    pthread_cond_signal(&has_room);
    pthread_mutex_unlock(&mutex);
    return message;
}

static void produce(void) {
    for (int number = 0; number < MESSAGES; number++) {
        uint64_t *message = pool[number % POOL];
        for (int i = 0; i < WORDS; i++)
            message[i] = number;
        push(message);
        if (PLANTED && number == MESSAGES - 1)
            message[3] = 0; // HERE
    }
}

static uint64_t consume(void) {
    uint64_t sum = 0;
    for (int number = 0; number < MESSAGES; number++) {
        const uint64_t *message = pop();
        for (int i = 0; i < WORDS; i++)
            sum += message[i];
    }
    return sum;
}

static uint64_t work(int index) {
    if (index == 0)
        produce();
    return index == 1 ? consume() : 0;
}

int main(void) {
    return finish(run_workers(work), (uint64_t)WORDS * MESSAGES * (MESSAGES - 1) / 2);
}
