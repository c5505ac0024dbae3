// A virtual call reads the object that another thread deletes.
// expect: race
// json: /memory/region = "heap"
#include "test.h"

struct Shape {
    virtual ~Shape() = default;
    virtual int sides() const { return 0; }
};

MUTEX(lock);
Shape *shape;

static void user() {
    TWIN_LOCK(lock);
    OK(shape->sides()); // HERE
    TWIN_UNLOCK(lock);
}

static void disposer() {
    TWIN_LOCK(lock);
    delete shape; // HERE
    TWIN_UNLOCK(lock);
}

int main() {
    shape = new Shape;
    in_turn(user, disposer);
}
