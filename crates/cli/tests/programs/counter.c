/* Two threads count. They race unless the program is given an argument. */
#include <pthread.h>

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
long hits;

static void *count(void *is_careful) {
    if (is_careful) pthread_mutex_lock(&guard);
    hits = 1;
    if (is_careful) pthread_mutex_unlock(&guard);
    return 0;
}

int main(int argc, char **argv) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, count, argc > 1 ? argv[1] : 0);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
    return 0;
}
