// Threads may write different fields of one block, but not the same one.
// expect: race
// json: /memory/region = "heap"
// matrix: yes
#include "test.h"

struct point {
    int x, y;
} *point;

static void move_x(void) {
    point->x = 1; // HERE
}

static void move_other(void) {
    *(FAULTY ? &point->x : &point->y) = 2; // HERE
}

int main(void) {
    point = malloc(sizeof *point); // HERE
    in_turn(move_x, move_other);
    free(point);
}
