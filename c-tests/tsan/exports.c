// The library exports every function that the compiler which builds this file can call.
// expect: none
// routes: gcc clang
#include <dlfcn.h>

#include "test.h"

#ifdef __clang__
// The instrumentation pass declares all of its functions, used or not.
#define LIST                                                                                      \
    "echo 'int f(int *p) { return *p; }' | ${CLANG:-clang-19} -fsanitize=thread -S -emit-llvm -xc " \
    "- -o - | grep ^declare | grep -o '__tsan_[a-z0-9_]*'"
#else
#define LIST "grep -ao '__builtin___tsan_[a-z0-9_]*' $(gcc -print-prog-name=cc1) | cut -c11-"
#endif

int main(void) {
    FILE *list = popen(LIST, "r");
    char name[128];
    int count = 0;
    for (; fscanf(list, "%127s", name) == 1; count++)
        if (!dlsym(RTLD_DEFAULT, name))
            fprintf(stderr, "%s is not exported\n", name);
    OK(pclose(list));
    CHECK(count > 80);
}
