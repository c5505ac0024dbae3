// Nodes pass through a stack that is changed only by compare-and-swap.
// expect: race
#include <stdatomic.h>

#include "test.h"

enum { NODES = 200 };

struct node {
    struct node *next;
    int value;
} nodes[NODES];
struct node *_Atomic top;

static void pusher(void) {
    for (struct node *node = nodes; node < nodes + NODES; node++) {
        node->value = 1;
        node->next = top;
        while (!atomic_compare_exchange_weak(&top, &node->next, node)) {}
    }
    if (FAULTY)
        nodes[NODES - 1].value = 2; // HERE
    reach_step(1);
}

static void popper(void) {
    for (int popped = 0; popped < NODES;) {
        struct node *node = top;
        if (node && atomic_compare_exchange_strong(&top, &node, node->next)) {
            await_step(node == nodes + NODES - 1);
            CHECK(node->value > 0); // HERE
            popped++;
        }
    }
}

int main(void) { together(pusher, popper); }
