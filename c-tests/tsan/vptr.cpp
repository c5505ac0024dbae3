// A destructor may store the table that an object already has while another thread calls through it.
// expect: race
// routes: gcc clang
#include <new>

#include "test.h"

struct Base {
    virtual void run() {}
    NOINLINE virtual ~Base() { USE(this); }
};

struct Derived : Base {
    void run() override {}
};

alignas(Derived) static char room[sizeof(Derived)];
Base *object;

int main() {
    object = FAULTY ? new (room) Derived : new (room) Base;
    in_turn([] { object->run(); }, // HERE
            [] { object->~Base(); });
}
