// Of twelve concurrent readers, the writer waits for all but the first.
// expect: race
// variable: setting
// json: /accesses/1/thread = 1
// matrix: yes
// not-tsan: it remembers four accesses to a word
#include "test.h"

enum { READERS = 12 };
int setting = 1;

static void *reader(void *number) {
    await_step((intptr_t)number);
    USE(setting); // HERE
    reach_step((intptr_t)number + 1);
    return NULL;
}

int main(void) {
    pthread_t readers[READERS];
    for (intptr_t i = 0; i < READERS; i++)
        OK(pthread_create(&readers[i], NULL, reader, (void *)i));
    for (int i = FAULTY; i < READERS; i++)
        join(readers[i]);
    setting = 2; // HERE
    if (FAULTY)
        join(readers[0]);
}
