// Hot code that touches a byte's neighbours after a release must not lose the byte's own history.
// expect: race
// variable: cells
// each: char short int
// matrix: yes
#include <semaphore.h>

#include "test.h"

enum { COUNT = 4096, STRIDE = (int)(8 / sizeof(EACH)) };
_Alignas(4096) volatile EACH cells[COUNT];
static sem_t handed_over;

__attribute__((noinline)) static void set(int index) {
    cells[index] = 1; // HERE
}

static void owner(void) {
    for (int round = 0; round < 3 * STRIDE; round++) {
        for (int index = round % STRIDE; index < COUNT; index += STRIDE)
            set(index);
        // The last round for the first cell of each granule is the one before or after the post.
        sem_t unheard;
        OK(sem_init(&unheard, 0, 0));
        OK(sem_post(round == 2 * STRIDE - FAULTY ? &handed_over : &unheard));
    }
}

static void heir(void) {
    OK(sem_wait(&handed_over));
    CHECK(cells[33 * STRIDE] == 1); // HERE
}

int main(void) {
    OK(sem_init(&handed_over, 0, 0));
    in_turn(owner, heir);
}
