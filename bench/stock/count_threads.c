// Preloaded into a native run, leaves one byte in the file $THREAD_TALLY for each thread started.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *),
                   void *argument) {
    int tally = open(getenv("THREAD_TALLY"), O_WRONLY | O_APPEND | O_CLOEXEC);
    if (write(tally, "+", 1) != 1)
        abort();
    close(tally);
    __typeof__(pthread_create) *real = dlsym(RTLD_NEXT, "pthread_create");
    return real(thread, attributes, start, argument);
}
