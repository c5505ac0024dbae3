// A job belongs to whoever took it from the locked list.
// expect: race
// matrix: yes
#include "test.h"

enum { JOBS = 50 };

struct job {
    struct job *next;
    int input;
} *jobs;
MUTEX(lock);

static void producer(void) {
    struct job *job = NULL;
    for (int i = 0; i < JOBS; i++) {
        job = malloc(sizeof *job);
        job->input = 1;
        LOCK(lock);
        job->next = jobs;
        jobs = job;
        UNLOCK(lock);
    }
    if (FAULTY)
        job->input = 2; // HERE
}

static void consumer(void) {
    for (int i = 0; i < JOBS; i++) {
        LOCK(lock);
        struct job *job = jobs;
        jobs = job->next;
        UNLOCK(lock);
        CHECK(job->input > 0); // HERE
        free(job);
    }
}

int main(void) { in_turn(producer, consumer); }
