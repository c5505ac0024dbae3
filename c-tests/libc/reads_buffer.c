// Each of these calls reads exactly the first 12 bytes of the buffer, on its caller's behalf.
// expect: race
// each: by_memcpy by_memmove by_memcmp by_memchr by_memrchr by_strlen by_strnlen by_strcpy
// each: by_strncpy by_strcmp by_strncmp by_strcasecmp by_strchr by_strrchr by_strstr by_strdup
// each: by_strndup by_strspn by_write by_pwrite by_writev by_send
// flags: -fno-builtin
// not-tsan: it does not intercept them all
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "test.h"

char buffer[64] = "eleven char", copy[64];
const char text[] = "eleven char";
int file, sockets[2];

void by_memcpy(void) { memcpy(copy, buffer, 12); }
void by_memmove(void) { memmove(copy, buffer, 12); }
void by_memcmp(void) { OK(memcmp(text, buffer, 12)); }
void by_memchr(void) { CHECK(memchr(buffer, 0, sizeof buffer) == buffer + 11); }
void by_memrchr(void) { CHECK(memrchr(buffer, 'z', 12) == NULL); }
void by_strlen(void) { CHECK(strlen(buffer) == 11); }
void by_strnlen(void) { CHECK(strnlen(buffer, 40) == 11); }
void by_strcpy(void) { strcpy(copy, buffer); }
void by_strncpy(void) { strncpy(copy, buffer, 40); }
void by_strcmp(void) { OK(strcmp(buffer, text)); }
void by_strncmp(void) { OK(strncmp(text, buffer, 40)); }
void by_strcasecmp(void) { OK(strcasecmp(buffer, "ELEVEN CHAR")); }
void by_strchr(void) { CHECK(strchr(buffer, 'z') == NULL); }
void by_strrchr(void) { CHECK(strrchr(buffer, 'e') == buffer + 4); }
void by_strstr(void) { CHECK(strstr(buffer, "twelve") == NULL); }
void by_strdup(void) { free(strdup(buffer)); }
void by_strndup(void) { free(strndup(buffer, 40)); }
void by_strspn(void) { CHECK(strspn(buffer, text) == 11); }
void by_write(void) { CHECK(write(file, buffer, 12) == 12); }
void by_pwrite(void) { CHECK(pwrite(file, buffer, 12, 0) == 12); }
void by_writev(void) { CHECK(writev(file, &(struct iovec){buffer, 12}, 1) == 12); }
void by_send(void) { CHECK(send(sockets[0], buffer, 12, 0) == 12); }

static void writer(void) {
    buffer[FAULTY ? 11 : 12] = 0; // HERE
}

static void caller(void) {
    EACH(); // HERE
}

int main(void) {
    file = open("output", O_WRONLY | O_CREAT, 0600);
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
    in_turn(writer, caller);
}
