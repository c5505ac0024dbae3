// The last owner destroys the object after every other owner's use.
// expect: race
#include <memory>

#include "test.h"

struct Document {
    volatile int pages = 3;
    ~Document() {
        pages = 0; // HERE
    }
};

std::shared_ptr<Document> owners[2];

static void reader() {
    Document *document = owners[0].get();
    CHECK(document->pages == 3);
    owners[0].reset();
    if (FAULTY)
        CHECK(document->pages == 3); // HERE
}

int main() {
    owners[0] = owners[1] = std::make_shared<Document>();
    in_turn(reader, [] { owners[1].reset(); });
}
