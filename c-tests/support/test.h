// What every test program shares. See docs/testing.md.
#ifndef TEST_H
#define TEST_H

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define CHECK(condition)                                                                  \
    do {                                                                                  \
        if (!(condition)) {                                                               \
            fprintf(stderr, "%s:%d: check failed: %s\n", __FILE__, __LINE__, #condition); \
            _exit(3);                                                                     \
        }                                                                                 \
    } while (0)
#define OK(call) CHECK((call) == 0)

// Keeps a load, or all that a pointer leads to, from being optimised away.
#define USE(value) __asm__ volatile("" : : "r"(value) : "memory")
#define NOINLINE __attribute__((noinline))
#define UNUSED __attribute__((unused))

#define MUTEX(name) pthread_mutex_t name = PTHREAD_MUTEX_INITIALIZER
#define LOCK(mutex) OK(pthread_mutex_lock(&(mutex)))
#define UNLOCK(mutex) OK(pthread_mutex_unlock(&(mutex)))
// The lock that the faulty program forgets.
#define TWIN_LOCK(mutex) OK(FAULTY ? 0 : pthread_mutex_lock(&(mutex)))
#define TWIN_UNLOCK(mutex) OK(FAULTY ? 0 : pthread_mutex_unlock(&(mutex)))

// No detector sees these two: Eraser takes an fs-relative access for thread-local, and compilers
// do not instrument assembly. They fix a schedule without ordering anything.
static inline int hidden_load(const int *word) {
    int value;
    __asm__ volatile("sub %%fs:0, %1; movl %%fs:(%1), %0"
                     : "=r"(value), "+r"(word)
                     :
                     : "memory", "cc");
    return value;
}

static inline void hidden_store(int *word, int value) {
    __asm__ volatile("sub %%fs:0, %0; movl %1, %%fs:(%0)"
                     : "+&r"(word)
                     : "r"(value)
                     : "memory", "cc");
}

static inline void hidden_wait(const int *word, int value) {
    while (hidden_load(word) < value)
        sched_yield();
}

static int current_step UNUSED;

static inline void reach_step(int step) { hidden_store(&current_step, step); }
static inline void await_step(int step) { hidden_wait(&current_step, step); }

typedef void (*task)(void);

static inline void *run_task(void *function) {
    ((task)function)();
    return NULL;
}

static inline pthread_t spawn(task function) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, run_task, (void *)function));
    return thread;
}

static inline void join(pthread_t thread) { OK(pthread_join(thread, NULL)); }

// Runs two threads side by side.
static inline void together(task first, task second) {
    pthread_t a = spawn(first), b = spawn(second);
    join(a);
    join(b);
}

struct turn {
    task function;
    int number;
    int *finished;
};

static inline void *run_turn(void *argument) {
    struct turn *turn = (struct turn *)argument;
    hidden_wait(turn->finished, turn->number);
    turn->function();
    hidden_store(turn->finished, turn->number + 1);
    return NULL;
}

// Runs two threads, the second only once the first is done, with nothing visible to order them.
static inline void in_turn(task first, task second) {
    int finished = 0;
    struct turn turns[2] = {{first, 0, &finished}, {second, 1, &finished}};
    pthread_t a, b;
    OK(pthread_create(&a, NULL, run_turn, &turns[0]));
    OK(pthread_create(&b, NULL, run_turn, &turns[1]));
    join(a);
    join(b);
}

// A deadline that is never met.
static inline struct timespec far_future(clockid_t clock) {
    struct timespec time;
    OK(clock_gettime(clock, &time));
    time.tv_sec += 3600;
    return time;
}

#endif
